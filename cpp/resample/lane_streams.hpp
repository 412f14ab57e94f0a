// One Stream in each lane, giving the same numbers as it would alone.
#pragma once

#include <array>

#include "resample/job.hpp"
#include "resample/stream.hpp"
#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN

using LaneKeys = std::array<Key, kLanes>;

class LaneStreams {
 public:
  CORRMAX_INLINE LaneStreams(const LaneKeys& keys, uint64_t group) {
    uint32_t words[4][kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
      const auto state = keys[lane].state(group);
      for (int word = 0; word < 4; ++word) words[word][lane] = state[word];
    }
    std::memcpy(state_, words, sizeof words);
  }

  // Draws positions below n, as Stream::draw_positions does, and writes each as
  // position * stride + lane * lane_stride, which by default is a slot.
  // There must be room for `size` rounded up to 2 * kLanes.
  CORRMAX_INLINE void fill_slots(uint32_t n, Index size, uint32_t* slots, uint32_t stride = kLanes,
                                 uint32_t lane_stride = 1) {
    if (digits_per_word(n) == 2) {
      for (Index i = 0; i < size; i += 2 * kLanes) next<2>(n, slots + i, stride, lane_stride);
    } else {
      for (Index i = 0; i < size; i += kLanes) next<1>(n, slots + i, stride, lane_stride);
    }
  }

  // Between 0 and 1. Only the streams of `lanes` move on.
  CORRMAX_INLINE Pack uniform(LaneSet lanes) {
    uint32_t words[kLanes];
    for (int i = 0; i < kRegisters; ++i) {
      Words word, bit{}, next[4] = {state_[0][i], state_[1][i], state_[2][i], state_[3][i]};
      CORRMAX_XOSHIRO_STEP(word, next[0], next[1], next[2], next[3]);
      for (int j = 0; j < kWords; ++j) bit[j] = 1u << (i * kWords + j);
      const Words moves = (Words)((bit & lanes) == bit);
#pragma GCC unroll 4
      for (int k = 0; k < 4; ++k) state_[k][i] ^= (state_[k][i] ^ next[k]) & moves;
      word ^= 1u << 31;  // since `widen` takes it as signed
      std::memcpy(words + i * kWords, &word, sizeof word);
    }
    return (widen(words) + (0x1p31 + 0.5)) * 0x1p-32;
  }

 private:
  static constexpr int kWords = kRegisterBytes >= 32 ? 8 : 4, kRegisters = kLanes / kWords;
  using Words = uint32_t __attribute__((vector_size(4 * kWords)));

  template <int Digits>
  CORRMAX_INLINE void next(uint32_t n, uint32_t* slots, uint32_t stride, uint32_t lane_stride) {
    for (int i = 0; i < kRegisters; ++i) {
      Words fraction, lane{}, positions[Digits];
      CORRMAX_XOSHIRO_STEP(fraction, state_[0][i], state_[1][i], state_[2][i], state_[3][i]);
      for (int j = 0; j < kWords; ++j) lane[j] = (i * kWords + j) * lane_stride;
      leading_digits<Digits>(fraction, n, positions);
      for (int digit = 0; digit < Digits; ++digit) {
        const Words slot = positions[digit] * stride + lane;
        std::memcpy(slots + digit * kLanes + i * kWords, &slot, sizeof slot);
      }
    }
  }

  // In base n. The high half of a product is a digit, and the low half the fraction that is left.
  template <int Digits>
  static CORRMAX_INLINE void leading_digits(Words fraction, uint32_t n, Words* digits) {
#ifdef CORRMAX_FEATURES
    const __m256i base = _mm256_set1_epi64x(n);
    __m256i even = (__m256i)fraction, odd = _mm256_shuffle_epi32(even, 0xf5);
    for (int digit = 0; digit < Digits; ++digit) {
      even = _mm256_mul_epu32(even, base);
      odd = _mm256_mul_epu32(odd, base);
      digits[digit] = (Words)_mm256_blend_epi32(_mm256_shuffle_epi32(even, 0xf5), odd, 0xaa);
    }
#else
    for (int digit = 0; digit < Digits; ++digit, fraction *= n) {
      using Wide = uint64_t __attribute__((vector_size(8 * kWords)));
      const Wide products = __builtin_convertvector(fraction, Wide) * n;
      digits[digit] = __builtin_convertvector(products >> 32, Words);
    }
#endif
  }

  Words state_[4][kRegisters];
};

CORRMAX_TARGET_END
