#include "reader/number.hpp"

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <iterator>
#include <string>

namespace corrmax {
namespace {

constexpr double kExactPowers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                   1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                   1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

bool is_digit(char c) { return c >= '0' && c <= '9'; }

// Written out again without a mark, so that the locale has no say.
double round_long_number(std::string_view whole, std::string_view fraction, int64_t exponent) {
#if defined(__cpp_lib_to_chars) || _LIBCPP_AVAILABILITY_HAS_FROM_CHARS_FLOATING_POINT
  char text[64];
  if (whole.size() + fraction.size() < 40) {
    char* end = std::copy(whole.begin(), whole.end(), text);
    end = std::copy(fraction.begin(), fraction.end(), end);
    *end++ = 'e';
    end = std::to_chars(end, std::end(text), exponent).ptr;
    double value;
    if (std::from_chars(text, end, value).ec == std::errc()) return value;
  }
#endif
  const std::string digits = std::string(whole).append(fraction) + 'e' + std::to_string(exponent);
  return std::strtod(digits.c_str(), nullptr);
}

}  // namespace

CellKind read_number(std::string_view text, double& value) {
  const char* at = text.data();
  const char* const end = at + text.size();
  const auto take = [&](char a, char b) { return at != end && (*at == a || *at == b) ? *at++ : 0; };
  uint64_t mantissa = 0;  // wraps past 19 digits, and is then unused
  const auto take_digits = [&] {
    const char* const first = at;
    for (; at != end && is_digit(*at); ++at) mantissa = 10 * mantissa + uint64_t(*at - '0');
    return std::string_view(first, size_t(at - first));
  };

  const bool negative = take('-', '+') == '-';
  const std::string_view whole = take_digits();
  const int mark = take('.', ',');
  const std::string_view fraction = take_digits();
  if (whole.empty() && fraction.empty()) return CellKind::kWord;
  int64_t exponent = 0;
  const bool scientific = take('e', 'E');
  if (scientific) {
    const bool small = take('-', '+') == '-';
    if (at == end) return CellKind::kWord;
    for (; at != end && is_digit(*at); ++at) {
      exponent = std::min<int64_t>(10 * exponent + (*at - '0'), INT32_MAX);
    }
    if (small) exponent = -exponent;
  }
  if (at != end) return CellKind::kWord;
  exponent -= int64_t(fraction.size());

  // Clinger (1990): two exact doubles give a correctly rounded product or quotient.
  if (whole.size() + fraction.size() <= 19 && mantissa >> 53 == 0 && std::abs(exponent) <= 22) {
    value = exponent < 0 ? double(mantissa) / kExactPowers[-exponent]
                         : double(mantissa) * kExactPowers[exponent];
  } else {
    value = round_long_number(whole, fraction, exponent);
  }
  if (negative) value = -value;

  if (!mark) return CellKind::kNumber;
  const bool leads_thousands = !whole.empty() && whole.size() <= 3 && whole[0] != '0';
  if (leads_thousands && fraction.size() == 3 && !scientific) {
    return mark == '.' ? CellKind::kPointOrThousands : CellKind::kCommaOrThousands;
  }
  return mark == '.' ? CellKind::kPoint : CellKind::kComma;
}

bool is_surely_word(std::string_view word) {
  const auto is_letter = [](char c) { return (c | 32) >= 'a' && (c | 32) <= 'z'; };
  if (!is_digit(word.back()) && !is_letter(word.back())) return false;
  if (is_letter(word[0])) return std::any_of(word.begin(), word.end(), is_digit);
  const auto after = std::find_if_not(word.begin(), word.end(), is_digit);
  if (after == word.begin() || after == word.end()) return false;
  return *after == '-' || *after == '/' || *after == ':';
}

}  // namespace corrmax
