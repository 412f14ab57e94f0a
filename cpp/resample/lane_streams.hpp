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

  // Draws positions below n, as Stream::draw_positions does, and writes each as the slot
  // position * kLanes + lane. There must be room for `size` rounded up to 2 * kLanes.
  CORRMAX_INLINE void fill_slots(uint32_t n, Index size, uint32_t* slots) {
    if (digits_per_word(n) == 2) {
      for (Index i = 0; i < size; i += 2 * kLanes) next_slots<2>(n, slots + i);
    } else {
      for (Index i = 0; i < size; i += kLanes) next_slots<1>(n, slots + i);
    }
  }

 private:
  static constexpr int kWords = kRegisterBytes / 4, kRegisters = kLanes / kWords;
  using Words = uint32_t __attribute__((vector_size(kRegisterBytes)));

  template <int Digits>
  CORRMAX_INLINE void next_slots(uint32_t n, uint32_t* slots) {
    for (int i = 0; i < kRegisters; ++i) {
      Words fraction, lane{};
      CORRMAX_XOSHIRO_STEP(fraction, state_[0][i], state_[1][i], state_[2][i], state_[3][i]);
      for (int j = 0; j < kWords; ++j) lane[j] = i * kWords + j;
      for (int digit = 0; digit < Digits; ++digit, fraction *= n) {
        const Words slot = high_product(fraction, n) * kLanes + lane;
        std::memcpy(slots + digit * kLanes + i * kWords, &slot, sizeof slot);
      }
    }
  }

  static CORRMAX_INLINE Words high_product(Words a, uint32_t n) {
#ifdef CORRMAX_TARGET_AVX2
    const __m256i factor = _mm256_set1_epi64x(n);
    const __m256i even = _mm256_srli_epi64(_mm256_mul_epu32((__m256i)a, factor), 32);
    const __m256i odd = _mm256_mul_epu32(_mm256_srli_epi64((__m256i)a, 32), factor);
    return (Words)_mm256_blend_epi32(even, odd, 0xaa);
#else
    for (int j = 0; j < kWords; ++j) a[j] = uint32_t((uint64_t(a[j]) * n) >> 32);
    return a;
#endif
  }

  Words state_[4][kRegisters];
};

CORRMAX_TARGET_END
