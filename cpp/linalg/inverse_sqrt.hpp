// The symmetric inverse square root of a correlation matrix, one matrix in each lane.
//
// Householder reflections give R = Q T Q' with T tridiagonal, and a rational rule gives T^(-1/2).
// Nothing iterates, so the lanes never diverge, and no eigenvector is needed.
#pragma once

#include <vector>

#include "linalg/rational_rule.hpp"
#include "resample/parallel.hpp"
#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN

// `Fixed` is the order where it is known at compile time, else 0.
template <int Fixed = 0>
class InverseSqrt {
 public:
  InverseSqrt(int order, const Control& control)
      : order_(order),
        control_(control),
        rules_(rational_rules(order)),  // the trace bounds the largest eigenvalue
        matrix_(order * order),
        off_diagonal_(order, 0.0),
        reflector_scale_(order),
        scratch_(order),
        pivots_(order),
        root_(order * order) {}

  CORRMAX_INLINE int order() const { return Fixed ? Fixed : order_; }

  // Set every entry with row >= column, then call `factor`.
  CORRMAX_INLINE Pack& entry(int row, int column) { return matrix_[column * order() + row]; }

  // Returns the lanes to ignore: those given, and those with an eigenvalue at or below the floor,
  // which must be at least 1e-16 times the order.
  LaneSet factor(double eigenvalue_floor, LaneSet ignored) {
    tridiagonalise();
    const RationalRule* rule = rules_.data();
    if (eigenvalue_floor > rule->lower || (lanes_reaching(rule->lower) & ~ignored)) {
      ignored |= lanes_reaching(eigenvalue_floor);
      while (rule != &rules_.back() && (lanes_reaching(rule->lower) & ~ignored)) ++rule;
    }
    if constexpr (Fixed > 0) {
      sum_inverses_by_minors(*rule);
    } else {
      sum_inverses_by_pivots(*rule);
    }
    return ignored;
  }

  // Replaces x by R^(-1/2) x.
  CORRMAX_INLINE void apply(Pack* x) {
    const int p = order();
    for (int k = 0; k < p - 2; ++k) reflect(k, x);
    multiply_symmetric(root_.data(), 0, x, scratch_.data());
    for (int i = 0; i < p; ++i) x[i] = scratch_[i];
    for (int k = p - 3; k >= 0; --k) reflect(k, x);
  }

  // Writes all of R^(-1/2), which is cheaper than `apply` from about `order` vectors on.
  void form(Pack* root) {
    const int p = order();
    for (int j = 0; j < p; ++j) {
      for (int i = j; i < p; ++i) root[j * p + i] = root_[j * p + i];
    }
    for (int k = p - 3; k >= 0; --k) {
      reflect_both_sides(k, root);
      for (int column = 0; column <= k; ++column) reflect(k, root + column * p);
    }
    for (int j = 0; j < p; ++j) {
      for (int i = j + 1; i < p; ++i) root[i * p + j] = root[j * p + i];
    }
  }

 private:
  // Entry (i, j) of the inverse of a tridiagonal matrix is the minor before j, times the minor
  // after i, times the negated off-diagonals between them, over the determinant. That takes one
  // division, but the minors of a large matrix would overflow.
  CORRMAX_INLINE void sum_inverses_by_minors(const RationalRule& rule) {
    constexpr int p = Fixed ? Fixed : 1;
    const int terms = int(rule.shifts.size());
    CORRMAX_EACH_PART {
      Doubles before[kMostTerms][p], after[kMostTerms][p], diagonal[p], square[p];
      for (int k = 0; k < p; ++k) {
        diagonal[k] = entry(k, k).part[i];
        square[k] = off_diagonal_[k].part[i] * off_diagonal_[k].part[i];
      }
      for (int t = 0; t < terms; ++t) {
        Doubles shifted[p], leading[p + 1], trailing[p + 1];  // minors, by their order
        for (int k = 0; k < p; ++k) shifted[k] = diagonal[k] + rule.shifts[t];
        leading[0] = trailing[0] = Doubles{} + 1.0;
        leading[1] = shifted[0];
        trailing[1] = shifted[p - 1];
        for (int k = 1; k < p; ++k) {
          leading[k + 1] = shifted[k] * leading[k] - square[k - 1] * leading[k - 1];
          trailing[k + 1] = shifted[p - 1 - k] * trailing[k] - square[p - 1 - k] * trailing[k - 1];
        }
        const Doubles weight = rule.weights[t] / leading[p];
        for (int k = 0; k < p; ++k) {
          before[t][k] = leading[k] * weight;
          after[t][k] = trailing[p - 1 - k];
        }
      }
#pragma GCC unroll 12
      for (int column = 0; column < p; ++column) {
        Doubles total[p] = {}, links = Doubles{} + 1.0;
        for (int t = 0; t < terms; ++t) {
          for (int row = column; row < p; ++row) total[row] += before[t][column] * after[t][row];
        }
        for (int row = column; row < p; ++row) {
          root_[column * p + row].part[i] = total[row] * links;
          links *= -off_diagonal_[row].part[i];
        }
      }
    }
  }

  // The same sum from the LDL' of each shifted matrix, for any order.
  void sum_inverses_by_pivots(const RationalRule& rule) {
    const int p = order();
    for (int j = 0; j < p; ++j) {
      for (int i = j; i < p; ++i) root_[j * p + i] = 0.0;
    }
    for (size_t t = 0; t < rule.shifts.size(); ++t) {
      control_.check();
      Pack* pivots = pivots_.data();  // reciprocals
      pivots[0] = 1.0 / (entry(0, 0) + rule.shifts[t]);
      for (int i = 1; i < p; ++i) {
        const Pack square = off_diagonal_[i - 1] * off_diagonal_[i - 1];
        pivots[i] = 1.0 / (entry(i, i) + rule.shifts[t] - square * pivots[i - 1]);
      }
      Pack* inverse = scratch_.data();  // column j of the weighted inverse, from row j down
      for (int j = p - 1; j >= 0; --j) {
        Pack* column = &root_[j * p];
        const Pack link = -off_diagonal_[j] * pivots[j];
        for (int i = j + 1; i < p; ++i) {
          inverse[i] *= link;
          column[i] += inverse[i];
        }
        inverse[j] = pivots[j] * rule.weights[t];
        if (j < p - 1) inverse[j] += link * inverse[j + 1];
        column[j] += inverse[j];
      }
    }
  }

  // y = A x on the rows and columns from `first` on, from the lower triangle of A.
  CORRMAX_INLINE void multiply_symmetric(const Pack* a, int first, const Pack* x, Pack* y) const {
    const int p = order();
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

  // Leaves the vector of reflection k below the diagonal of column k.
  CORRMAX_INLINE void tridiagonalise() {
    const int p = order();
    for (int k = 0; k < p - 2; ++k) {
      Pack* v = &entry(0, k);
      Pack squared_norm = 0.0;
      for (int i = k + 1; i < p; ++i) squared_norm += v[i] * v[i];
      const Pack norm = sqrt(squared_norm), image = select(v[k + 1] < 0.0, norm, -norm);
      reflector_scale_[k] = 1.0 / max(squared_norm - v[k + 1] * image, 1e-280);
      off_diagonal_[k] = image;
      v[k + 1] -= image;
      reflect_both_sides(k, matrix_.data());
    }
    if (p > 1) off_diagonal_[p - 2] = entry(p - 1, p - 2);
  }

  CORRMAX_INLINE void reflect(int k, Pack* x) {
    const Pack* v = &entry(0, k);
    Pack along = 0.0;
    for (int i = k + 1; i < order(); ++i) along += v[i] * x[i];
    along *= reflector_scale_[k];
    for (int i = k + 1; i < order(); ++i) x[i] -= along * v[i];
  }

  // H A H on the lower triangle of the block of A past row and column k.
  CORRMAX_INLINE void reflect_both_sides(int k, Pack* a) {
    if (!Fixed) control_.check();
    const int p = order();
    const Pack* v = &entry(0, k);
    const Pack scale = reflector_scale_[k];
    Pack* y = scratch_.data();
    multiply_symmetric(a, k + 1, v, y);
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

  // The lanes with an eigenvalue at or below `bound`, or with NaN: a Sturm count.
  CORRMAX_INLINE LaneSet lanes_reaching(double bound) {
    Pack minor = entry(0, 0) - bound, earlier = 1.0;
    Mask above = minor > 0.0;
    for (int i = 1; i < order(); ++i) {
      const Pack square = off_diagonal_[i - 1] * off_diagonal_[i - 1];
      const Pack next = (entry(i, i) - bound) * minor - square * earlier;
      // Only signs matter, so a large matrix keeps its minors in range by their ratios.
      earlier = Fixed ? minor : 1.0;
      minor = Fixed ? next : next / minor;
      above = above & (minor > 0.0);
    }
    return lanes_where_not(above);
  }

  int order_;
  const Control& control_;
  std::vector<RationalRule> rules_;
  std::vector<Pack> matrix_, off_diagonal_, reflector_scale_, scratch_, pivots_;
  std::vector<Pack> root_;  // T^(-1/2); like matrix_, the lower triangle, column-major
};

CORRMAX_TARGET_END
