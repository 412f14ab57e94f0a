// The natural logarithm of a ratio of positive normal numbers, to about 1e-15.
#pragma once

#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN

// In two steps, since a loop over each overlaps better than one loop over both.
struct LogOfRatio {
  Pack exponent, s;  // a / b = 2^exponent * (1 + s) / (1 - s), with |s| at most 1/5

  LogOfRatio() = default;

  CORRMAX_INLINE LogOfRatio(const Pack& a, const Pack& b) {
    constexpr uint64_t kExponent = 0xfff0000000000000, kBias = uint64_t(2048) << 52;
    constexpr uint64_t kHalf = uint64_t(1) << 51, kTwoTo52 = 0x4330000000000000;
    Pack scaled;
    CORRMAX_EACH_PART {
      // A double's bits are nearly linear in its logarithm.
      const Bits gap = (Bits)a.part[i] - (Bits)b.part[i] + (kBias + kHalf);
      exponent.part[i] = (Doubles)((gap >> 52) | kTwoTo52) - (0x1p52 + 2048);
      scaled.part[i] = (Doubles)((Bits)a.part[i] - (gap & kExponent) + kBias);
    }
    s = quick_quotient(scaled - b, scaled + b);
  }

  CORRMAX_INLINE Pack value() const {
    // The series of 2 atanh(s) / s, as two chains that need not wait for each other.
    const Pack square = s * s, fourth = square * square;
    Pack even = 2.0 / 17, odd = 2.0 / 19;
#pragma GCC unroll 4
    for (int k = 13; k >= 1; k -= 4) {
      even = even * fourth + 2.0 / k;
      odd = odd * fourth + 2.0 / (k + 2);
    }
    return s * (odd * square + even) + exponent * 0.6931471805599453;
  }
};

CORRMAX_TARGET_END
