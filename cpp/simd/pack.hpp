// Pack: one double for each of the resamples that are computed side by side.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "simd/target.hpp"

CORRMAX_TARGET_BEGIN

// The same on every instruction set, so that all of them form the same batches.
constexpr int kLanes = 8;

#ifdef CORRMAX_TARGET_AVX2
constexpr int kRegisterBytes = 32;
#else
constexpr int kRegisterBytes = 16;
#endif
constexpr int kRegisterLanes = kRegisterBytes / 8;
constexpr int kParts = kLanes / kRegisterLanes;

using Doubles = double __attribute__((vector_size(kRegisterBytes)));
using Bits = uint64_t __attribute__((vector_size(kRegisterBytes)));

// Bit i stands for lane i.
using LaneSet = unsigned;
constexpr LaneSet kAllLanes = (1u << kLanes) - 1;
CORRMAX_INLINE bool contains(LaneSet lanes, int lane) { return (lanes >> lane) & 1u; }

#define CORRMAX_EACH_PART _Pragma("GCC unroll 4") for (int i = 0; i < kParts; ++i)

struct alignas(64) Pack {
  Doubles part[kParts];

  Pack() = default;
  // Left to itself, GCC copies in 16-byte pieces, which stalls the 32-byte loads that follow.
  Pack(const Pack& other) { CORRMAX_EACH_PART part[i] = other.part[i]; }
  Pack& operator=(const Pack& other) {
    CORRMAX_EACH_PART part[i] = other.part[i];
    return *this;
  }
  CORRMAX_INLINE Pack(double value) {  // NOLINT: a scalar stands for itself in every lane
    CORRMAX_EACH_PART part[i] = value - Doubles{};
  }
  CORRMAX_INLINE double operator[](int lane) const {
    return part[lane / kRegisterLanes][lane % kRegisterLanes];
  }
  CORRMAX_INLINE void set(int lane, double value) {
    part[lane / kRegisterLanes][lane % kRegisterLanes] = value;
  }
};

// All ones in the lanes where a comparison holds. No comparison holds for NaN.
struct Mask {
  Bits part[kParts];
};

#define CORRMAX_ARITHMETIC(op)                                    \
  CORRMAX_INLINE Pack operator op(const Pack& a, const Pack& b) { \
    Pack result;                                                  \
    CORRMAX_EACH_PART result.part[i] = a.part[i] op b.part[i];    \
    return result;                                                \
  }                                                               \
  CORRMAX_INLINE void operator op## = (Pack & a, const Pack& b) { \
    CORRMAX_EACH_PART a.part[i] = a.part[i] op b.part[i];         \
  }
CORRMAX_ARITHMETIC(+)
CORRMAX_ARITHMETIC(-)
CORRMAX_ARITHMETIC(*)
CORRMAX_ARITHMETIC(/)
#undef CORRMAX_ARITHMETIC

#define CORRMAX_COMPARISON(op)                                         \
  CORRMAX_INLINE Mask operator op(const Pack& a, const Pack& b) {      \
    Mask result;                                                       \
    CORRMAX_EACH_PART result.part[i] = (Bits)(a.part[i] op b.part[i]); \
    return result;                                                     \
  }
CORRMAX_COMPARISON(<)
CORRMAX_COMPARISON(>)
CORRMAX_COMPARISON(<=)
CORRMAX_COMPARISON(>=)
#undef CORRMAX_COMPARISON

CORRMAX_INLINE Pack operator-(const Pack& a) {
  Pack result;
  CORRMAX_EACH_PART result.part[i] = -a.part[i];
  return result;
}

CORRMAX_INLINE Mask operator&(const Mask& a, const Mask& b) {
  Mask result;
  CORRMAX_EACH_PART result.part[i] = a.part[i] & b.part[i];
  return result;
}

CORRMAX_INLINE Mask operator~(const Mask& a) {
  Mask result;
  CORRMAX_EACH_PART result.part[i] = ~a.part[i];
  return result;
}

CORRMAX_INLINE Pack select(const Mask& mask, const Pack& yes, const Pack& no) {
  Pack result;
  CORRMAX_EACH_PART {
    result.part[i] =
        (Doubles)((mask.part[i] & (Bits)yes.part[i]) | (~mask.part[i] & (Bits)no.part[i]));
  }
  return result;
}

CORRMAX_INLINE LaneSet lanes_where(const Mask& mask) {
  LaneSet lanes = 0;
#ifdef CORRMAX_TARGET_AVX2
  CORRMAX_EACH_PART lanes |= LaneSet(_mm256_movemask_pd((Doubles)mask.part[i])) << (4 * i);
#else
  for (int lane = 0; lane < kLanes; ++lane) {
    lanes |= LaneSet(mask.part[lane / kRegisterLanes][lane % kRegisterLanes] & 1u) << lane;
  }
#endif
  return lanes;
}

CORRMAX_INLINE LaneSet lanes_where_not(const Mask& mask) { return kAllLanes & ~lanes_where(mask); }

CORRMAX_INLINE Mask mask_of(LaneSet lanes) {
  Mask mask;
  CORRMAX_EACH_PART {
    Bits lane{};
    for (int j = 0; j < kRegisterLanes; ++j) lane[j] = i * kRegisterLanes + j;
    mask.part[i] = -(((Bits{} + lanes) >> lane) & 1u);
  }
  return mask;
}

// Both give `b` where `a` is NaN.
#ifdef CORRMAX_TARGET_AVX2
CORRMAX_INLINE Pack max(const Pack& a, const Pack& b) {
  Pack result;
  CORRMAX_EACH_PART result.part[i] = _mm256_max_pd(a.part[i], b.part[i]);
  return result;
}
CORRMAX_INLINE Pack min(const Pack& a, const Pack& b) {
  Pack result;
  CORRMAX_EACH_PART result.part[i] = _mm256_min_pd(a.part[i], b.part[i]);
  return result;
}
#else
CORRMAX_INLINE Pack max(const Pack& a, const Pack& b) { return select(a > b, a, b); }
CORRMAX_INLINE Pack min(const Pack& a, const Pack& b) { return select(a < b, a, b); }
#endif
CORRMAX_INLINE Pack abs(const Pack& a) { return max(-a, a); }

CORRMAX_INLINE Pack sqrt(const Pack& a) {
  Pack result;
  CORRMAX_EACH_PART {
#ifdef CORRMAX_TARGET_AVX2
    result.part[i] = _mm256_sqrt_pd(a.part[i]);
#else
    result.part[i] = Doubles{std::sqrt(a.part[i][0]), std::sqrt(a.part[i][1])};
#endif
  }
  return result;
}

CORRMAX_INLINE Pack load(const double* values) {
  Pack result;
  CORRMAX_EACH_PART std::memcpy(&result.part[i], values + i * kRegisterLanes, kRegisterBytes);
  return result;
}

// With zeros past the first `count` lanes.
CORRMAX_INLINE Pack load_first(const double* values, std::ptrdiff_t count) {
  if (count >= kLanes) return load(values);
  double padded[kLanes] = {};
  std::memcpy(padded, values, size_t(count) * sizeof(double));
  return load(padded);
}

// Writes the lanes of the mask one after another, and returns their end. Needs room for them all.
CORRMAX_INLINE double* append(double* target, const Pack& values, const Mask& mask) {
#ifdef CORRMAX_TARGET_AVX2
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
  static constexpr uint8_t kCounts[16] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
  CORRMAX_EACH_PART {
    const unsigned lanes = unsigned(_mm256_movemask_pd((Doubles)mask.part[i]));
    const __m256i order = _mm256_load_si256((const __m256i*)kHalves[lanes]);
    _mm256_storeu_ps((float*)target, _mm256_permutevar8x32_ps((__m256)values.part[i], order));
    target += kCounts[lanes];
  }
#else
  CORRMAX_EACH_PART {
    for (int j = 0; j < kRegisterLanes; ++j) {
      *target = values.part[i][j];
      target += mask.part[i][j] & 1u;
    }
  }
#endif
  return target;
}

// From a register for each lane to a Pack for each of a register's places.
CORRMAX_INLINE void transpose(const Doubles* by_lane, Pack* packs) {
  CORRMAX_EACH_PART {
    const Doubles* a = by_lane + i * kRegisterLanes;
#ifdef CORRMAX_TARGET_AVX2
    const Doubles low[2] = {_mm256_unpacklo_pd(a[0], a[1]), _mm256_unpacklo_pd(a[2], a[3])};
    const Doubles high[2] = {_mm256_unpackhi_pd(a[0], a[1]), _mm256_unpackhi_pd(a[2], a[3])};
    packs[0].part[i] = _mm256_permute2f128_pd(low[0], low[1], 0x20);
    packs[1].part[i] = _mm256_permute2f128_pd(high[0], high[1], 0x20);
    packs[2].part[i] = _mm256_permute2f128_pd(low[0], low[1], 0x31);
    packs[3].part[i] = _mm256_permute2f128_pd(high[0], high[1], 0x31);
#else
    for (int j = 0; j < 2; ++j) packs[j].part[i] = Doubles{a[0][j], a[1][j]};
#endif
  }
}

// Reads kLanes counts of one or four bytes.
template <class Count>
CORRMAX_INLINE Pack widen(const Count* counts) {
  Pack result;
  CORRMAX_EACH_PART {
#ifdef CORRMAX_TARGET_AVX2
    if constexpr (sizeof(Count) == 1) {
      int32_t four;
      std::memcpy(&four, counts + 4 * i, sizeof four);
      result.part[i] = _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(four)));
    } else {
      result.part[i] = _mm256_cvtepi32_pd(_mm_loadu_si128((const __m128i*)(counts + 4 * i)));
    }
#else
    result.part[i] = Doubles{double(int(counts[2 * i])), double(int(counts[2 * i + 1]))};
#endif
  }
  return result;
}

CORRMAX_TARGET_END
