// One register of AVX2. See pack.hpp.
#pragma once

#include <cstdint>
#include <cstring>

#include "simd/target.hpp"

CORRMAX_TARGET_BEGIN

constexpr int kRegisterBytes = 32;
using Doubles = double __attribute__((vector_size(kRegisterBytes)));
using Bits = uint64_t __attribute__((vector_size(kRegisterBytes)));
using Truths = Bits;  // all ones in the lanes where a comparison holds

CORRMAX_INLINE Truths is_less(Doubles a, Doubles b) { return (Truths)(a < b); }
CORRMAX_INLINE Truths is_at_most(Doubles a, Doubles b) { return (Truths)(a <= b); }
CORRMAX_INLINE unsigned to_bits(Truths truths) { return _mm256_movemask_pd((Doubles)truths); }
CORRMAX_INLINE Truths from_bits(unsigned bits) {
  return -(((Bits{} + bits) >> Bits{0, 1, 2, 3}) & 1u);
}

CORRMAX_INLINE Doubles choose(Truths truths, Doubles yes, Doubles no) {
  return (Doubles)((truths & (Bits)yes) | (~truths & (Bits)no));
}

CORRMAX_INLINE Doubles larger(Doubles a, Doubles b) { return _mm256_max_pd(a, b); }
CORRMAX_INLINE Doubles smaller(Doubles a, Doubles b) { return _mm256_min_pd(a, b); }
CORRMAX_INLINE Doubles square_root(Doubles a) { return _mm256_sqrt_pd(a); }
CORRMAX_INLINE Doubles quick_quotient(Doubles a, Doubles b) { return a / b; }
CORRMAX_INLINE Doubles quick_inverse_root(Doubles a) { return 1.0 / square_root(a); }

CORRMAX_INLINE double* append_register(double* target, Doubles values, Truths truths) {
  // For each mask, the 32-bit halves of its lanes, first to last.
  alignas(32) static constexpr int32_t kHalves[16][8] = {{},
                                                         {0, 1},
                                                         {2, 3},
                                                         {0, 1, 2, 3},
                                                         {4, 5},
                                                         {0, 1, 4, 5},
                                                         {2, 3, 4, 5},
                                                         {0, 1, 2, 3, 4, 5},
                                                         {6, 7},
                                                         {0, 1, 6, 7},
                                                         {2, 3, 6, 7},
                                                         {0, 1, 2, 3, 6, 7},
                                                         {4, 5, 6, 7},
                                                         {0, 1, 4, 5, 6, 7},
                                                         {2, 3, 4, 5, 6, 7},
                                                         {0, 1, 2, 3, 4, 5, 6, 7}};
  const unsigned lanes = to_bits(truths);
  const __m256i order = _mm256_load_si256((const __m256i*)kHalves[lanes]);
  _mm256_storeu_ps((float*)target, _mm256_permutevar8x32_ps((__m256)values, order));
  return target + __builtin_popcount(lanes);
}

CORRMAX_INLINE void transpose_square(const Doubles* a, Doubles* columns) {
  const Doubles low[2] = {_mm256_unpacklo_pd(a[0], a[1]), _mm256_unpacklo_pd(a[2], a[3])};
  const Doubles high[2] = {_mm256_unpackhi_pd(a[0], a[1]), _mm256_unpackhi_pd(a[2], a[3])};
  columns[0] = _mm256_permute2f128_pd(low[0], low[1], 0x20);
  columns[1] = _mm256_permute2f128_pd(high[0], high[1], 0x20);
  columns[2] = _mm256_permute2f128_pd(low[0], low[1], 0x31);
  columns[3] = _mm256_permute2f128_pd(high[0], high[1], 0x31);
}

CORRMAX_INLINE Doubles widen_register(const uint8_t* counts) {
  int32_t four;
  std::memcpy(&four, counts, sizeof four);
  return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(four)));
}

CORRMAX_INLINE Doubles widen_register(const uint32_t* counts) {
  return _mm256_cvtepi32_pd(_mm_loadu_si128((const __m128i*)counts));
}

CORRMAX_TARGET_END
