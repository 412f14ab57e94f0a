// The symmetric inverse square root of a correlation matrix, one matrix in each lane.
//
// Householder reflections give R = Q T Q' with T tridiagonal, and a rational rule gives T^(-1/2).
// Nothing iterates, so the lanes never diverge, and no eigenvector is needed.
#pragma once

#include <cstring>
#include <vector>

#include "linalg/householder.hpp"
#include "linalg/rational_rule.hpp"

CORRMAX_TARGET_BEGIN

// `Fixed` is the order where it is known at compile time, else 0.
template <int Fixed = 0>
class InverseSqrt : Householder {
 public:
  InverseSqrt(int order, const Control& control)
      : Householder(order, control),
        root_(Fixed ? order * order : 0),
        pivots_(Fixed ? 0 : kMostTerms * order),
        solved_(pivots_.size()) {}

  CORRMAX_INLINE int order() const { return Fixed ? Fixed : order_; }

  // Set every entry with row >= column, then call `factor`.
  CORRMAX_INLINE Pack& entry(int row, int column) { return matrix_[column * order() + row]; }

  // Returns the lanes to ignore: those given, and those with an eigenvalue at or below the floor,
  // which must be at least 1e-16 times the order.
  LaneSet factor(double eigenvalue_floor, LaneSet ignored) {
    if constexpr (Fixed > 0) {
      tridiagonalise(Fixed);
    } else {
      tridiagonalise_any_order();
    }
    choose_rule(0);
    if (eigenvalue_floor > rule_->lower || (lanes_reaching(rule_->lower) & ~ignored)) {
      ignored = widen_rule(eigenvalue_floor, ignored);
    }
    if constexpr (Fixed > 0) {
      sum_inverses_by_minors(*rule_);
    } else {
      find_pivots();
    }
    return ignored;
  }

  // Replaces x by R^(-1/2) x.
  CORRMAX_INLINE void apply(Pack* x) {
    const int p = order();
    for (int k = 0; k < p - 2; ++k) reflect(p, k, x);
    if constexpr (Fixed > 0) {
      multiply_symmetric(root_.data(), p, 0, x, scratch_.data());
      for (int i = 0; i < p; ++i) x[i] = scratch_[i];
    } else {
      sum_solutions(x);
    }
    for (int k = p - 3; k >= 0; --k) reflect(p, k, x);
  }

  // Writes all of R^(-1/2), which is cheaper than `apply` for many vectors.
  void form(Pack* root) {
    if constexpr (Fixed > 0) {
      std::memcpy(static_cast<void*>(root), root_.data(), Fixed * Fixed * sizeof(Pack));
    } else {
      sum_inverses_by_pivots(root);
    }
    turn_back(root);
  }

 private:
  // Making them all would take a twentieth of a small job. The trace bounds the eigenvalues.
  CORRMAX_INLINE void choose_rule(int rule) {
    if (rules_[rule].shifts.empty()) rules_[rule] = rational_rule(order(), rule);
    rule_ = &rules_[rule];
  }

  __attribute__((noinline)) LaneSet widen_rule(double eigenvalue_floor, LaneSet ignored) {
    ignored |= lanes_reaching(eigenvalue_floor);
    for (int next = 1; next < kRules && (lanes_reaching(rule_->lower) & ~ignored); ++next) {
      choose_rule(next);
    }
    return ignored;
  }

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
        const Doubles weight = quick_quotient(rule.weights[t] - Doubles{}, leading[p]);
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

  CORRMAX_INLINE int n_terms() const { return int(rule_->shifts.size()); }

  // The reciprocal pivots of the LDL' of each shifted matrix, by row and then term. Terms run in
  // the inner loops, since their steps need not wait for each other.
  void find_pivots() {
    const int terms = n_terms();
    Pack* pivots = pivots_.data();
    for (int t = 0; t < terms; ++t) pivots[t] = 1.0 / (entry(0, 0) + rule_->shifts[t]);
    for (int i = 1; i < order(); ++i, pivots += terms) {
      const Pack diagonal = entry(i, i), square = off_diagonal_[i - 1] * off_diagonal_[i - 1];
      for (int t = 0; t < terms; ++t) {
        pivots[terms + t] = quick_quotient(1.0, diagonal + rule_->shifts[t] - square * pivots[t]);
      }
    }
  }

  // Replaces x by the weighted sum of its solutions under the shifted matrices.
  void sum_solutions(Pack* x) {
    const int p = order(), terms = n_terms();
    const Pack* pivots = pivots_.data();
    Pack* solved = solved_.data();
    for (int t = 0; t < terms; ++t) solved[t] = x[0] * pivots[t];
    for (int i = 1; i < p; ++i) {
      const Pack value = x[i], link = off_diagonal_[i - 1];
      for (int at = i * terms; at < (i + 1) * terms; ++at) {
        solved[at] = (value - link * solved[at - terms]) * pivots[at];
      }
    }
    for (int i = p - 1; i >= 0; --i) {
      const Pack link = off_diagonal_[i];
      Pack total = 0.0;
      for (int t = 0, at = i * terms; t < terms; ++t, ++at) {
        if (i < p - 1) solved[at] -= link * pivots[at] * solved[at + terms];
        total += solved[at] * rule_->weights[t];
      }
      x[i] = total;
    }
  }

  // The lower triangle of the weighted sum of their inverses.
  void sum_inverses_by_pivots(Pack* root) {
    const int p = order(), terms = n_terms();
    for (int j = 0; j < p; ++j) {
      for (int i = j; i < p; ++i) root[j * p + i] = 0.0;
    }
    for (int t = 0; t < terms; ++t) {
      control_.check();
      Pack* inverse = scratch_.data();  // column j of the weighted inverse, from row j down
      for (int j = p - 1; j >= 0; --j) {
        Pack* column = root + j * p;
        const Pack pivot = pivots_[j * terms + t], link = -off_diagonal_[j] * pivot;
        for (int i = j + 1; i < p; ++i) {
          inverse[i] *= link;
          column[i] += inverse[i];
        }
        inverse[j] = pivot * rule_->weights[t];
        if (j < p - 1) inverse[j] += link * inverse[j + 1];
        column[j] += inverse[j];
      }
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

  RationalRule rules_[kRules];
  const RationalRule* rule_ = nullptr;
  std::vector<Pack> root_;  // of a fixed order, the lower triangle of T^(-1/2)
  std::vector<Pack> pivots_, solved_;
};

CORRMAX_TARGET_END
