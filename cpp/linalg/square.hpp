// Small square matrices, one in each lane.
#pragma once

#include <vector>

#include "resample/parallel.hpp"
#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN

// Column-major.
class Square {
 public:
  explicit Square(int order = 0) : order_(order), entries_(size_t(order) * order, 0.0) {}

  int order() const { return order_; }
  CORRMAX_INLINE Pack& operator()(int row, int column) { return entries_[column * order_ + row]; }
  CORRMAX_INLINE const Pack& operator()(int row, int column) const {
    return entries_[column * order_ + row];
  }
  Pack* column(int index) { return &entries_[index * order_]; }
  const Pack* column(int index) const { return &entries_[index * order_]; }

 private:
  int order_;
  std::vector<Pack> entries_;
};

CORRMAX_INLINE Pack dot(const Pack* a, const Pack* b, int size) {
  Pack total = 0.0;
  for (int k = 0; k < size; ++k) total += a[k] * b[k];
  return total;
}

// result = a' x
inline void multiply_transposed(const Square& a, const Pack* x, Pack* result) {
  for (int i = 0; i < a.order(); ++i) result[i] = dot(a.column(i), x, a.order());
}

// result = a' b
inline void multiply_transposed(const Square& a, const Square& b, Square& result,
                                const Control& control) {
  for (int j = 0; j < a.order(); ++j) {
    control.check();
    multiply_transposed(a, b.column(j), result.column(j));
  }
}

// Takes variable k out of the later ones: the Schur complement, on the lower triangle. `to` may be
// `from`. `weight` is the reciprocal of the pivot, or 0 in a lane that keeps the variable.
CORRMAX_INLINE void eliminate(const Square& from, Square& to, int k, const Pack& weight) {
  const int order = from.order();
  const Pack* pivot_column = from.column(k);
  for (int j = k + 1; j < order; ++j) {
    const Pack factor = pivot_column[j] * weight;
    const Pack* source = from.column(j);
    Pack* target = to.column(j);
    for (int i = j; i < order; ++i) target[i] = source[i] - pivot_column[i] * factor;
  }
}

// Inverts a positive definite matrix in place, and returns the lanes with a pivot below the floor.
inline LaneSet invert(Square& a, double pivot_floor, const Control& control) {
  LaneSet singular = 0;
  for (int k = 0; k < a.order(); ++k) {
    control.check();
    singular |= lanes_where_not(a(k, k) > pivot_floor);
    const Pack weight = 1.0 / a(k, k);
    a(k, k) = 1.0;
    for (int i = 0; i < a.order(); ++i) a(i, k) *= weight;
    for (int j = 0; j < a.order(); ++j) {
      if (j == k) continue;
      const Pack factor = a(k, j);
      a(k, j) = 0.0;
      for (int i = 0; i < a.order(); ++i) a(i, j) -= a(i, k) * factor;
    }
  }
  return singular;
}

CORRMAX_TARGET_END
