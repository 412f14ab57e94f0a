// One register of 16 bytes, in the compiler's own vector operations. See pack.hpp.
#pragma once

#include <cmath>
#include <cstdint>

#include "simd/target.hpp"

CORRMAX_TARGET_BEGIN

constexpr int kRegisterBytes = 16;
using Doubles = double __attribute__((vector_size(kRegisterBytes)));
using Bits = uint64_t __attribute__((vector_size(kRegisterBytes)));
using Truths = Bits;  // all ones in the lanes where a comparison holds

CORRMAX_INLINE Truths is_less(Doubles a, Doubles b) { return (Truths)(a < b); }
CORRMAX_INLINE Truths is_at_most(Doubles a, Doubles b) { return (Truths)(a <= b); }
CORRMAX_INLINE unsigned to_bits(Truths truths) { return (truths[0] & 1u) | (truths[1] & 2u); }
CORRMAX_INLINE Truths from_bits(unsigned bits) { return -Bits{bits & 1u, (bits >> 1) & 1u}; }

CORRMAX_INLINE Doubles choose(Truths truths, Doubles yes, Doubles no) {
  return (Doubles)((truths & (Bits)yes) | (~truths & (Bits)no));
}

CORRMAX_INLINE Doubles larger(Doubles a, Doubles b) { return choose(is_less(b, a), a, b); }
CORRMAX_INLINE Doubles smaller(Doubles a, Doubles b) { return choose(is_less(a, b), a, b); }
CORRMAX_INLINE Doubles square_root(Doubles a) { return Doubles{std::sqrt(a[0]), std::sqrt(a[1])}; }
CORRMAX_INLINE Doubles quick_quotient(Doubles a, Doubles b) { return a / b; }
CORRMAX_INLINE Doubles quick_inverse_root(Doubles a) { return 1.0 / square_root(a); }

CORRMAX_INLINE double* append_register(double* target, Doubles values, Truths truths) {
  for (int j = 0; j < 2; ++j) {
    *target = values[j];
    target += truths[j] & 1u;
  }
  return target;
}

CORRMAX_INLINE void transpose_square(const Doubles* rows, Doubles* columns) {
  for (int j = 0; j < 2; ++j) columns[j] = Doubles{rows[0][j], rows[1][j]};
}

template <class Count>
CORRMAX_INLINE Doubles widen_register(const Count* counts) {
  return Doubles{double(int(counts[0])), double(int(counts[1]))};
}

CORRMAX_TARGET_END
