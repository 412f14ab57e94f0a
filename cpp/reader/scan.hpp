// Every cell of a delimited file, as a kind and a value. No cell is given a role here.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace corrmax {

struct Free {
  void operator()(void* memory) const { std::free(memory); }
};
template <class T>
using Zeroed = std::unique_ptr<T[], Free>;  // pages that are never written cost nothing

struct ScannedColumn {
  Zeroed<uint8_t> kinds;  // of CellKind
  Zeroed<double> values;  // a number, or a word's place among the words
};

struct Scan {
  size_t n_rows = 0;                      // blank ones are passed over
  Zeroed<int32_t> starts, lines, widths;  // each row's first byte, line and number of cells
  std::vector<ScannedColumn> columns;
  std::string words;              // each ends in NUL; most repeats are held once
  std::vector<int32_t> doubtful;  // the places of the words that may be something else
  int stray_quote_line = 0;
  bool too_many_cells = false;
};

Scan scan(std::string_view text, std::string_view delimiter, size_t start, size_t most_rows,
          size_t most_cells);

// Cells `first` to `last` (not included) of the rows at `starts` as written, each ending in NUL.
std::string spell(std::string_view text, std::string_view delimiter, const int32_t* starts,
                  size_t n_rows, size_t first, size_t last);

}  // namespace corrmax
