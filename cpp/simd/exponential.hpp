// The exponential function, to about 2e-16 of its value.
#pragma once

#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN

// Arguments beyond 700 either way count as 700.
CORRMAX_INLINE Pack exp(const Pack& argument) {
  constexpr double kLog2High = 0x1.62e42fee00000p-1, kLog2Low = 0x1.a39ef35793c76p-33;
  constexpr double kRounder = 0x1.8p52;  // a sum with it has a whole number in its lowest bits
  const Pack x = min(max(argument, -700.0), 700.0);

  // x = k log 2 + r, with |r| at most half of log 2.
  const Pack rounded = x * 1.4426950408889634 + kRounder;
  const Pack k = rounded - kRounder;
  const Pack r = x - k * kLog2High - k * kLog2Low;

  // Taylor's series to r^13, as two chains that need not wait for each other.
  constexpr double kFactorials[] = {1,    1,     2,      6,       24,       120,       720,
                                    5040, 40320, 362880, 3628800, 39916800, 479001600, 6227020800};
  const Pack square = r * r;
  Pack even = 1 / kFactorials[12], odd = 1 / kFactorials[13];
#pragma GCC unroll 6
  for (int power = 10; power >= 0; power -= 2) {
    even = even * square + 1 / kFactorials[power];
    odd = odd * square + 1 / kFactorials[power + 1];
  }
  Pack result = odd * r + even;
  CORRMAX_EACH_PART {
    result.part[i] = (Doubles)((Bits)result.part[i] + ((Bits)rounded.part[i] << 52));
  }
  return result;
}

CORRMAX_TARGET_END
