// One register of AVX-512. See pack.hpp.
#pragma once

#include <cstdint>

#include "simd/target.hpp"

CORRMAX_TARGET_BEGIN

constexpr int kRegisterBytes = 64;
using Doubles = double __attribute__((vector_size(kRegisterBytes)));
using Bits = uint64_t __attribute__((vector_size(kRegisterBytes)));
using Truths = __mmask8;

// The intrinsics without a mask make GCC 12.2 warn of an uninitialised value.
constexpr Truths kEvery = 0xff;

CORRMAX_INLINE Truths is_less(Doubles a, Doubles b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
CORRMAX_INLINE Truths is_at_most(Doubles a, Doubles b) {
  return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ);
}
CORRMAX_INLINE unsigned to_bits(Truths truths) { return truths; }
CORRMAX_INLINE Truths from_bits(unsigned bits) { return Truths(bits); }

CORRMAX_INLINE Doubles choose(Truths truths, Doubles yes, Doubles no) {
  return _mm512_mask_blend_pd(truths, no, yes);
}

CORRMAX_INLINE Doubles larger(Doubles a, Doubles b) { return _mm512_maskz_max_pd(kEvery, a, b); }
CORRMAX_INLINE Doubles smaller(Doubles a, Doubles b) { return _mm512_maskz_min_pd(kEvery, a, b); }
CORRMAX_INLINE Doubles square_root(Doubles a) { return _mm512_maskz_sqrt_pd(kEvery, a); }

// Two of Newton's steps from 14 bits take a quarter of the time of a division.
CORRMAX_INLINE Doubles quick_quotient(Doubles a, Doubles b) {
  const Doubles rough = _mm512_maskz_rcp14_pd(kEvery, b), error = 1.0 - b * rough;
  const Doubles first = a * rough, second = first + first * error;
  return second + second * (error * error);
}

CORRMAX_INLINE Doubles quick_inverse_root(Doubles a) {
  Doubles root = _mm512_maskz_rsqrt14_pd(kEvery, a);
  for (int step = 0; step < 2; ++step) root += (root * 0.5) * (1.0 - (a * root) * root);
  return root;
}

CORRMAX_INLINE double* append_register(double* target, Doubles values, Truths truths) {
  _mm512_storeu_pd(target, _mm512_maskz_compress_pd(truths, values));
  return target + __builtin_popcount(truths);
}

// Three perfect shuffles of the rows, each interleaving row j with row j + 4.
CORRMAX_INLINE void transpose_square(const Doubles* rows, Doubles* columns) {
  const __m512i low = (__m512i)Bits{0, 8, 1, 9, 2, 10, 3, 11};
  const __m512i high = (__m512i)Bits{4, 12, 5, 13, 6, 14, 7, 15};
  Doubles stages[2][8];
#pragma GCC unroll 3
  for (int stage = 0; stage < 3; ++stage) {
    Doubles* next = stage < 2 ? stages[stage] : columns;
#pragma GCC unroll 4
    for (int j = 0; j < 4; ++j) {
      next[2 * j] = _mm512_permutex2var_pd(rows[j], low, rows[j + 4]);
      next[2 * j + 1] = _mm512_permutex2var_pd(rows[j], high, rows[j + 4]);
    }
    rows = next;
  }
}

CORRMAX_INLINE Doubles widen_register(const uint8_t* counts) {
  const __m256i words = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)counts));
  return _mm512_maskz_cvtepi32_pd(kEvery, words);
}

CORRMAX_INLINE Doubles widen_register(const uint32_t* counts) {
  return _mm512_maskz_cvtepi32_pd(kEvery, _mm256_loadu_si256((const __m256i*)counts));
}

CORRMAX_TARGET_END
