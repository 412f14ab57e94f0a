// Delimited UTF-8 text, a cell at a time.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace corrmax {

class Splitter {
 public:
  // A space as the delimiter stands for any run of spaces and tabs.
  Splitter(std::string_view text, std::string_view delimiter, size_t start)
      : text_(text), delimiter_(delimiter), by_blanks_(delimiter == " "), at_(start) {
    stops_[uint8_t('\n')] = stops_[uint8_t('\r')] = stops_[uint8_t(delimiter[0])] = true;
    if (by_blanks_) stops_[uint8_t('\t')] = true;
  }

  bool done() const { return at_ >= text_.size(); }
  bool row_ended() const { return row_ended_; }
  bool saw_stray_quote() const { return stray_quote_; }
  size_t position() const { return at_; }
  int line() const { return line_; }

  // Without its quotes and outer blanks. It is valid until the next call.
  std::string_view next_cell() {
    skip_blanks();
    std::string_view cell = peek() == '"' ? quoted() : until_stop(at_);
    if (by_blanks_) skip_blanks();
    row_ended_ = at_line_end();
    if (row_ended_) {
      pass_line_end();
    } else if (!by_blanks_) {
      at_ += delimiter_.size();
    }
    while (!cell.empty() && (cell.back() == ' ' || cell.back() == '\t')) cell.remove_suffix(1);
    return cell;
  }

 private:
  char peek() const { return done() ? '\n' : text_[at_]; }
  bool at_line_end() const { return peek() == '\n' || peek() == '\r'; }

  bool at_stop() const {
    if (!stops_[uint8_t(peek())]) return false;
    return delimiter_.size() == 1 || at_line_end() ||
           text_.substr(at_, delimiter_.size()) == delimiter_;
  }

  void skip_blanks() {
    while (peek() == ' ' || (peek() == '\t' && delimiter_[0] != '\t')) ++at_;
  }

  void pass_line_end() {
    if (done()) return;
    if (text_[at_++] == '\r' && !done() && peek() == '\n') ++at_;
    ++line_;
  }

  std::string_view until_stop(size_t first) {
    for (size_t at = at_;; ++at) {
      while (at < text_.size() && !stops_[uint8_t(text_[at])]) ++at;
      at_ = at;
      if (at_stop()) return {text_.data() + first, at - first};
    }
  }

  std::string_view quoted() {
    const size_t opening = at_++;
    const int first_line = line_;
    unquoted_.clear();
    while (true) {
      if (done()) {
        stray_quote_ = true;
        return unquoted_;
      }
      if (at_line_end()) {
        pass_line_end();
        unquoted_ += '\n';
        continue;
      }
      const char c = text_[at_++];
      if (c == '"') {
        if (peek() != '"') break;
        ++at_;
      }
      unquoted_ += c;
    }
    if (!by_blanks_) skip_blanks();
    if (at_stop()) return unquoted_;
    // Typed text that starts with a quoted word, unless the quotes have swallowed a line.
    stray_quote_ |= line_ != first_line;
    return until_stop(opening);
  }

  std::string_view text_, delimiter_;
  bool by_blanks_;
  size_t at_;
  bool stops_[256] = {};
  int line_ = 1;
  bool row_ended_ = true, stray_quote_ = false;
  std::string unquoted_;
};

}  // namespace corrmax
