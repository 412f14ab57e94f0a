// R = Q T Q' with T tridiagonal, by Householder reflections, one matrix in each lane.
//
// The inline members take the order as an argument, so that a caller who knows it at compile time
// gets them unrolled.
#pragma once

#include <memory>
#include <vector>

#include "linalg/one_tridiagonal.hpp"
#include "resample/parallel.hpp"
#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN

// Columns that a loop of unknown length takes at once, since each of its ends is mispredicted.
constexpr int kColumnBlock = 4 / kParts;

// y += A x for columns j to j + Block - 1 of the lower triangle of A, and their mirror images.
template <int Block>
CORRMAX_INLINE void multiply_columns(const Pack* a, int p, int j, const Pack* x, Pack* y) {
  const Pack* columns = a + j * p;
  Pack own[Block], sums[Block];
#pragma GCC unroll 4
  for (int b = 0; b < Block; ++b) {
    own[b] = x[j + b];
    sums[b] = columns[b * p + j + b] * own[b];
#pragma GCC unroll 4
    for (int left = 0; left < b; ++left) {
      sums[left] += columns[left * p + j + b] * own[b];
      sums[b] += columns[left * p + j + b] * own[left];
    }
  }
  for (int i = j + Block; i < p; ++i) {
    const Pack xi = x[i];
    Pack yi = y[i];
#pragma GCC unroll 4
    for (int b = 0; b < Block; ++b) {
      sums[b] += columns[b * p + i] * xi;
      yi += columns[b * p + i] * own[b];
    }
    y[i] = yi;
  }
#pragma GCC unroll 4
  for (int b = 0; b < Block; ++b) y[j + b] += sums[b];
}

// y = A x on the rows and columns from `first` on, from the lower triangle of A.
template <int Block = 1>
CORRMAX_INLINE void multiply_symmetric(const Pack* a, int p, int first, const Pack* x, Pack* y) {
  for (int i = first; i < p; ++i) y[i] = 0.0;
  int j = first;
  for (; j + Block <= p; j += Block) multiply_columns<Block>(a, p, j, x, y);
  for (; Block > 1 && j < p; ++j) multiply_columns<1>(a, p, j, x, y);
}

// A -= v y' + y v' on columns j to j + Block - 1 of the lower triangle.
template <int Block>
CORRMAX_INLINE void update_columns(Pack* a, int p, int j, const Pack* v, const Pack* y) {
  Pack* columns = a + j * p;
  Pack vj[Block], yj[Block];
#pragma GCC unroll 4
  for (int b = 0; b < Block; ++b) {
    vj[b] = v[j + b];
    yj[b] = y[j + b];
#pragma GCC unroll 4
    for (int left = 0; left <= b; ++left) {
      Pack& entry = columns[left * p + j + b];
      entry = entry - vj[b] * yj[left] - yj[b] * vj[left];
    }
  }
  for (int i = j + Block; i < p; ++i) {
    const Pack vi = v[i], yi = y[i];
#pragma GCC unroll 4
    for (int b = 0; b < Block; ++b)
      columns[b * p + i] = columns[b * p + i] - vi * yj[b] - yi * vj[b];
  }
}

class Householder {
 public:
  __attribute__((noinline)) Householder(int order, const Control& control)
      : order_(order),
        control_(control),
        matrix_(order * order),
        off_diagonal_(order, 0.0),
        reflector_scale_(order),
        scratch_(order) {}

 protected:
  // Leaves the vector of reflection k below the diagonal of column k.
  template <int Block = 1>
  CORRMAX_INLINE void tridiagonalise(int p) {
    for (int k = 0; k < p - 2; ++k) {
      make_reflector(p, k);
      reflect_both_sides<Block>(p, k, matrix_.data());
    }
    if (p > 1) off_diagonal_[p - 2] = matrix_[(p - 2) * p + p - 1];
  }

  __attribute__((noinline)) void tridiagonalise_any_order() {
    if (order_ <= 64) return tridiagonalise<kColumnBlock>(order_);
    if (!by_lane_) by_lane_.reset(new OneTridiagonal(order_, control_));
    for (int lane = 0; lane < kLanes; ++lane) {
      by_lane_->reduce(lane, matrix_.data(), off_diagonal_.data(), reflector_scale_.data());
    }
  }

  CORRMAX_INLINE void reflect(int p, int k, Pack* x) const {
    const Pack* v = &matrix_[k * p];
    Pack along = 0.0;
    for (int i = k + 1; i < p; ++i) along += v[i] * x[i];
    along *= reflector_scale_[k];
    for (int i = k + 1; i < p; ++i) x[i] -= along * v[i];
  }

  // From the lower triangle of S to all of Q S Q'.
  __attribute__((noinline)) void turn_back(Pack* s) {
    const int p = order_;
    for (int k = p - 3; k >= 0; --k) {
      control_.check();
      reflect_both_sides<kColumnBlock>(p, k, s);
      for (int column = 0; column <= k; ++column) reflect(p, k, s + column * p);
    }
    for (int j = 0; j < p; ++j) {
      for (int i = j + 1; i < p; ++i) s[i * p + j] = s[j * p + i];
    }
  }

  int order_;
  const Control& control_;
  std::vector<Pack> matrix_;  // the lower triangle, column-major
  std::vector<Pack> off_diagonal_, reflector_scale_, scratch_;

 private:
  CORRMAX_INLINE void make_reflector(int p, int k) {
    Pack* v = &matrix_[k * p];
    Pack squared_norm = 0.0;
    for (int i = k + 1; i < p; ++i) squared_norm += v[i] * v[i];
    const Pack norm = sqrt(squared_norm), image = select(v[k + 1] < 0.0, norm, -norm);
    reflector_scale_[k] = 1.0 / max(squared_norm - v[k + 1] * image, 1e-280);
    off_diagonal_[k] = image;
    v[k + 1] -= image;
  }

  // H A H = A - v y' - y v' on the lower triangle of the block of A past row and column k: Golub
  // and Van Loan, section 8.3.1.
  template <int Block>
  CORRMAX_INLINE void reflect_both_sides(int p, int k, Pack* a) {
    const Pack* v = &matrix_[k * p];
    const Pack scale = reflector_scale_[k];
    Pack* y = scratch_.data();
    multiply_symmetric<Block>(a, p, k + 1, v, y);
    Pack along = 0.0;
    for (int i = k + 1; i < p; ++i) {
      y[i] *= scale;
      along += y[i] * v[i];
    }
    along *= scale * 0.5;
    for (int i = k + 1; i < p; ++i) y[i] -= along * v[i];
    int j = k + 1;
    for (; j + Block <= p; j += Block) update_columns<Block>(a, p, j, v, y);
    for (; Block > 1 && j < p; ++j) update_columns<1>(a, p, j, v, y);
  }

  std::unique_ptr<OneTridiagonal> by_lane_;
};

CORRMAX_TARGET_END
