// One cell's text as a number, under either decimal mark.
#pragma once

#include <cstdint>
#include <string_view>

namespace corrmax {

// Python looks these up by name, in this order.
enum class CellKind : uint8_t {
  kEmpty,
  kWord,
  kMissing,           // a word such as NA, which Python tells from the others
  kNumber,            // with no mark
  kPoint,             // 1.25
  kComma,             // 1,25
  kPointOrThousands,  // 1.250, held as 1.25
  kCommaOrThousands,  // 1,250, held as 1.25
};
inline constexpr const char* kCellKindNames[] = {"EMPTY",
                                                 "WORD",
                                                 "MISSING",
                                                 "NUMBER",
                                                 "POINT",
                                                 "COMMA",
                                                 "POINT_OR_THOUSANDS",
                                                 "COMMA_OR_THOUSANDS"};

// Reads a sign, digits, one mark and an exponent, correctly rounded. Anything else is a word.
CellKind read_number(std::string_view text, double& value);

// Whether a word is an ID, a date or a time, and so no number or missing value in any spelling.
// A file may hold millions of these, and Python then need not look at them.
bool is_surely_word(std::string_view word);

}  // namespace corrmax
