#include "reader/scan.hpp"

#include <algorithm>
#include <functional>
#include <new>

#include "reader/number.hpp"
#include "reader/splitter.hpp"

namespace corrmax {
namespace {

template <class T>
Zeroed<T> zeroed(size_t count) {
  void* const memory = std::calloc(count + 1, sizeof(T));
  if (!memory) throw std::bad_alloc();
  return Zeroed<T>(static_cast<T*>(memory));
}

// No fewer than the rows: the lines that hold anything.
size_t count_lines(std::string_view text) {
  const auto ends_line = [](char c) { return (c == '\n') | (c == '\r'); };
  uint32_t count = 1;
  for (size_t i = 1; i < text.size(); ++i) count += ends_line(text[i]) & !ends_line(text[i - 1]);
  return count;
}

// Numbers the words. A small cache finds the common ones, such as NA, and spends no memory on IDs.
class WordList {
 public:
  explicit WordList(Scan& scan) : words_(scan.words), doubtful_(scan.doubtful), recent_(kSlots) {}

  size_t add(std::string_view word) {
    Entry& entry = recent_[std::hash<std::string_view>()(word) % kSlots];
    if (std::string_view(words_).substr(entry.start, entry.size) != word) {
      entry = {words_.size(), word.size(), count_++};
      words_.append(word).push_back('\0');
      if (!is_surely_word(word)) doubtful_.push_back(int32_t(entry.place));
    }
    return entry.place;
  }

 private:
  static constexpr size_t kSlots = 4096;
  struct Entry {
    size_t start = 0, size = 0, place = 0;
  };
  std::string& words_;
  std::vector<int32_t>& doubtful_;
  std::vector<Entry> recent_;
  size_t count_ = 0;
};

}  // namespace

Scan scan(std::string_view text, std::string_view delimiter, size_t start, size_t most_rows,
          size_t most_cells) {
  const size_t capacity = std::min(count_lines(text), most_rows);
  Scan found;
  for (auto* each : {&found.starts, &found.lines, &found.widths}) *each = zeroed<int32_t>(capacity);
  WordList words(found);
  Splitter splitter(text, delimiter, start);
  while (!splitter.done() && found.n_rows < capacity) {
    const size_t row = found.n_rows;
    found.starts[row] = int32_t(splitter.position());
    found.lines[row] = splitter.line();
    size_t width = 0;
    bool filled = false;
    do {
      const std::string_view cell = splitter.next_cell();
      const size_t j = width++;
      if (cell.empty()) continue;
      if (j >= found.columns.size()) {
        // A column costs about a thousand cells' worth however short it is.
        found.too_many_cells = width * std::max<size_t>(capacity, 1024) > most_cells;
        if (found.too_many_cells) return found;
        while (j >= found.columns.size()) {
          found.columns.push_back({zeroed<uint8_t>(capacity), zeroed<double>(capacity)});
        }
      }
      double& value = found.columns[j].values[row];
      const CellKind kind = read_number(cell, value);
      if (kind == CellKind::kWord) value = double(words.add(cell));
      found.columns[j].kinds[row] = uint8_t(kind);
      filled = true;
    } while (!splitter.row_ended());
    found.widths[row] = int32_t(width);
    found.n_rows += filled;
    if (splitter.saw_stray_quote() && !found.stray_quote_line) {
      found.stray_quote_line = found.lines[row];
    }
  }
  return found;
}

std::string spell(std::string_view text, std::string_view delimiter, const int32_t* starts,
                  size_t n_rows, size_t first, size_t last) {
  std::string cells;
  for (size_t row = 0; row < n_rows; ++row) {
    Splitter splitter(text, delimiter, size_t(starts[row]));
    for (size_t j = 0; j < last; ++j) {
      const std::string_view cell = j > 0 && splitter.row_ended() ? "" : splitter.next_cell();
      if (j >= first) cells.append(cell).push_back('\0');
    }
  }
  return cells;
}

}  // namespace corrmax
