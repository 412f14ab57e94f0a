// The reflections of householder.hpp for one lane's matrix, which stays in cache where eight would
// not. One pass over it finishes a reflection and starts the next.
#pragma once

#include <algorithm>
#include <vector>

#include "resample/parallel.hpp"
#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN

class OneTridiagonal {
 public:
  OneTridiagonal(int order, const Control& control)
      : control_(control),
        p_(order),
        stride_((order + kLanes - 1) / kLanes * kLanes),
        memory_((order + 5) * stride_ / kLanes, 0.0) {}

  // Reads and writes this lane of the three arrays, as Householder lays them out.
  void reduce(int lane, Pack* matrix, Pack* off_diagonal, Pack* reflector_scale) {
    const int p = p_;
    for (int j = 0; j < p; ++j) {  // a block on the diagonal is held whole
      for (int i = j / kRegisterLanes * kRegisterLanes; i < p; ++i) {
        column(j)[i] = matrix[std::min(i, j) * p + std::max(i, j)][lane];
      }
      std::fill(column(j) + p, column(j + 1), 0.0);
    }
    double *v = column(p + 1), *y = column(p + 2), *next_v = column(p + 3), *next_y = column(p + 4);
    std::fill_n(column(p), 5 * stride_, 0.0);
    for (int k = 0; k < p; ++k) {
      control_.check();
      const double* own = column(k);
      for (int i = k; i < p; ++i) next_v[i] = own[i] - v[i] * y[k] - y[i] * v[k];
      matrix[k * p + k].set(lane, next_v[k]);
      if (k == p - 2) off_diagonal[k].set(lane, next_v[k + 1]);
      if (k >= p - 2) continue;

      std::fill_n(next_v, k + 1, 0.0);
      const double squared_norm = dot(next_v, next_v, k);
      const double image = next_v[k + 1] < 0 ? std::sqrt(squared_norm) : -std::sqrt(squared_norm);
      const double scale = 1 / std::max(1e-280, squared_norm - next_v[k + 1] * image);
      next_v[k + 1] -= image;
      off_diagonal[k].set(lane, image);
      reflector_scale[k].set(lane, scale);
      for (int i = k + 1; i < p; ++i) matrix[k * p + i].set(lane, next_v[i]);

      std::fill_n(next_y, stride_, 0.0);
      for (int j = (k + 1) / 2 * 2; j < p; j += 2) update_and_multiply(j, v, y, next_v, next_y);
      std::fill_n(next_y, k + 1, 0.0);
      const double along = dot(next_y, next_v, k) * scale * scale * 0.5;
      for (int i = k + 1; i < p; ++i) next_y[i] = next_y[i] * scale - along * next_v[i];
      std::swap(v, next_v);
      std::swap(y, next_y);
    }
  }

 private:
  double* column(int j) { return reinterpret_cast<double*>(memory_.data()) + j * stride_; }

  static CORRMAX_INLINE Doubles& at(double* values, int i) {
    return *reinterpret_cast<Doubles*>(values + i);
  }

  static CORRMAX_INLINE double sum(Doubles values) {
    double total = values[0];
    for (int j = 1; j < kRegisterLanes; ++j) total += values[j];
    return total;
  }

  // Of vectors that are 0 up to `first`.
  CORRMAX_INLINE double dot(double* a, double* b, int first) const {
    Doubles total = {};
    for (int i = first / kRegisterLanes * kRegisterLanes; i < p_; i += kRegisterLanes) {
      total += at(a, i) * at(b, i);
    }
    return sum(total);
  }

  // On columns j and j + 1: A -= v y' + y v', and then product += A x.
  CORRMAX_INLINE void update_and_multiply(int j, double* v, double* y, double* x, double* product) {
    double *left = column(j), *right = column(j + 1);
    const double v0 = v[j], y0 = y[j], x0 = x[j], v1 = v[j + 1], y1 = y[j + 1], x1 = x[j + 1];
    Doubles total0 = {}, total1 = {};
    for (int first = j / kRegisterLanes * kRegisterLanes, i = first, p = p_; i < p;
         i += kRegisterLanes) {
      const Doubles vi = at(v, i), yi = at(y, i), xi = at(x, i);
      const Doubles a0 = at(left, i) - vi * y0 - yi * v0, a1 = at(right, i) - vi * y1 - yi * v1;
      at(left, i) = a0;
      at(right, i) = a1;
      total0 += a0 * xi;
      total1 += a1 * xi;
      if (i > first) at(product, i) = at(product, i) + a0 * x0 + a1 * x1;
    }
    product[j] += sum(total0);
    product[j + 1] += sum(total1);
  }

  const Control& control_;
  int p_, stride_;
  std::vector<Pack> memory_;  // the columns, one of zeros, and four vectors
};

CORRMAX_TARGET_END
