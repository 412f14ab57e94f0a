// Pack: one double for each of the resamples that are computed side by side.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

// Each of these has the same few operations on one register.
#if defined(CORRMAX_TARGET_AVX512)
#include "simd/avx512.hpp"
#elif defined(CORRMAX_TARGET_AVX2)
#include "simd/avx2.hpp"
#else
#include "simd/portable.hpp"
#endif

CORRMAX_TARGET_BEGIN

// The same on every instruction set, so that all of them form the same batches.
constexpr int kLanes = 8;
constexpr int kRegisterLanes = kRegisterBytes / 8;
constexpr int kParts = kLanes / kRegisterLanes;
constexpr int kTilePacks = 12 / kParts;  // running totals that stay in registers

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

// The lanes where a comparison holds. None holds for NaN.
struct Mask {
  Truths part[kParts];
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

CORRMAX_INLINE Mask operator<(const Pack& a, const Pack& b) {
  Mask result;
  CORRMAX_EACH_PART result.part[i] = is_less(a.part[i], b.part[i]);
  return result;
}
CORRMAX_INLINE Mask operator<=(const Pack& a, const Pack& b) {
  Mask result;
  CORRMAX_EACH_PART result.part[i] = is_at_most(a.part[i], b.part[i]);
  return result;
}
CORRMAX_INLINE Mask operator>(const Pack& a, const Pack& b) { return b < a; }
CORRMAX_INLINE Mask operator>=(const Pack& a, const Pack& b) { return b <= a; }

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
  CORRMAX_EACH_PART result.part[i] = Truths(~a.part[i]);
  return result;
}

CORRMAX_INLINE Pack select(const Mask& mask, const Pack& yes, const Pack& no) {
  Pack result;
  CORRMAX_EACH_PART result.part[i] = choose(mask.part[i], yes.part[i], no.part[i]);
  return result;
}

CORRMAX_INLINE LaneSet lanes_where(const Mask& mask) {
  LaneSet lanes = 0;
  CORRMAX_EACH_PART lanes |= to_bits(mask.part[i]) << (i * kRegisterLanes);
  return lanes;
}

CORRMAX_INLINE LaneSet lanes_where_not(const Mask& mask) { return kAllLanes & ~lanes_where(mask); }

CORRMAX_INLINE Mask mask_of(LaneSet lanes) {
  Mask mask;
  CORRMAX_EACH_PART mask.part[i] = from_bits(lanes >> (i * kRegisterLanes));
  return mask;
}

// Both give `b` where `a` is NaN.
CORRMAX_INLINE Pack max(const Pack& a, const Pack& b) {
  Pack result;
  CORRMAX_EACH_PART result.part[i] = larger(a.part[i], b.part[i]);
  return result;
}
CORRMAX_INLINE Pack min(const Pack& a, const Pack& b) {
  Pack result;
  CORRMAX_EACH_PART result.part[i] = smaller(a.part[i], b.part[i]);
  return result;
}
CORRMAX_INLINE Pack abs(const Pack& a) { return max(-a, a); }

CORRMAX_INLINE Pack sqrt(const Pack& a) {
  Pack result;
  CORRMAX_EACH_PART result.part[i] = square_root(a.part[i]);
  return result;
}

// a / b and 1 / sqrt(a), to a few units of the last place. A divisor of 0 or infinity may give NaN.
CORRMAX_INLINE Pack quick_quotient(const Pack& a, const Pack& b) {
  Pack result;
  CORRMAX_EACH_PART result.part[i] = quick_quotient(a.part[i], b.part[i]);
  return result;
}
CORRMAX_INLINE Pack quick_inverse_root(const Pack& a) {
  Pack result;
  CORRMAX_EACH_PART result.part[i] = quick_inverse_root(a.part[i]);
  return result;
}

// Across the lanes.
CORRMAX_INLINE double total(const Pack& a) {
  return ((a[0] + a[1]) + (a[2] + a[3])) + ((a[4] + a[5]) + (a[6] + a[7]));
}
CORRMAX_INLINE double greatest(const Pack& a) {
  double result = a[0];
#pragma GCC unroll 8
  for (int lane = 1; lane < kLanes; ++lane) result = a[lane] > result ? a[lane] : result;
  return result;
}
CORRMAX_INLINE double least(const Pack& a) { return -greatest(-a); }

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

CORRMAX_INLINE void store(double* target, const Pack& values) {
  CORRMAX_EACH_PART std::memcpy(target + i * kRegisterLanes, &values.part[i], kRegisterBytes);
}

CORRMAX_INLINE void store_first(double* target, const Pack& values, std::ptrdiff_t count) {
  if (count >= kLanes) return store(target, values);
  double all[kLanes];
  store(all, values);
  std::memcpy(target, all, size_t(count) * sizeof(double));
}

// Writes the lanes of the mask one after another, and returns their end. Needs room for them all.
CORRMAX_INLINE double* append(double* target, const Pack& values, const Mask& mask) {
  CORRMAX_EACH_PART target = append_register(target, values.part[i], mask.part[i]);
  return target;
}

// From a register for each lane to a Pack for each of a register's places.
CORRMAX_INLINE void transpose(const Doubles* by_lane, Pack* packs) {
  CORRMAX_EACH_PART {
    Doubles columns[kRegisterLanes];
    transpose_square(by_lane + i * kRegisterLanes, columns);
#pragma GCC unroll 8
    for (int j = 0; j < kRegisterLanes; ++j) packs[j].part[i] = columns[j];
  }
}

// Reads kLanes counts of one or four bytes.
template <class Count>
CORRMAX_INLINE Pack widen(const Count* counts) {
  Pack result;
  CORRMAX_EACH_PART result.part[i] = widen_register(counts + i * kRegisterLanes);
  return result;
}

CORRMAX_TARGET_END
