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

// y = A x on the rows and columns from `first` on, from the lower triangle of A.
CORRMAX_INLINE void multiply_symmetric(const Pack* a, int p, int first, const Pack* x, Pack* y) {
  for (int i = first; i < p; ++i) y[i] = 0.0;
  for (int j = first; j < p; ++j) {
    const Pack* column = a + j * p;
    const Pack xj = x[j];
    Pack total = column[j] * xj;
    for (int i = j + 1; i < p; ++i) {
      total += column[i] * x[i];
      y[i] += column[i] * xj;
    }
    y[j] += total;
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
  CORRMAX_INLINE void tridiagonalise(int p) {
    for (int k = 0; k < p - 2; ++k) {
      make_reflector(p, k);
      reflect_both_sides(p, k, matrix_.data());
    }
    if (p > 1) off_diagonal_[p - 2] = matrix_[(p - 2) * p + p - 1];
  }

  __attribute__((noinline)) void tridiagonalise_any_order() {
    if (order_ <= 64) return tridiagonalise(order_);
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
      reflect_both_sides(p, k, s);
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
  CORRMAX_INLINE void reflect_both_sides(int p, int k, Pack* a) {
    const Pack* v = &matrix_[k * p];
    const Pack scale = reflector_scale_[k];
    Pack* y = scratch_.data();
    multiply_symmetric(a, p, k + 1, v, y);
    Pack along = 0.0;
    for (int i = k + 1; i < p; ++i) {
      y[i] *= scale;
      along += y[i] * v[i];
    }
    along *= scale * 0.5;
    for (int i = k + 1; i < p; ++i) y[i] -= along * v[i];
    for (int j = k + 1; j < p; ++j) {
      Pack* column = a + j * p;
      const Pack vj = v[j], yj = y[j];
      for (int i = j; i < p; ++i) column[i] = column[i] - v[i] * yj - y[i] * vj;
    }
  }

  std::unique_ptr<OneTridiagonal> by_lane_;
};

CORRMAX_TARGET_END
