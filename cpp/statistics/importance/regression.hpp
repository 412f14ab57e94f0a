// A resample's sums, turned into the standardised regression that importance is measured in.
//
// The variables are v = (1, the always-included columns, the predictors, y). The features are the
// lower triangle of v v', column by column; and, for the measures that need fourth moments, the
// same triangles without y, times y and then times y^2.
#pragma once

#include "linalg/square.hpp"
#include "resample/job.hpp"

CORRMAX_TARGET_BEGIN

class Regression {
 public:
  Regression(const Sample& sample, const Arguments& arguments, int n_predictors,
             const Control& control)
      : control_(control),
        rotation_(arguments.array("rotation")),
        p_(n_predictors),
        n_always_(checked_count(arguments.number("n_always"))),
        q_(n_always_ + p_ + 1),
        has_fourth_(Index(sample.features.size()) > triangle(q_ + 1)),
        all_(q_),
        all_fourth_(has_fourth_ ? q_ : 0),
        means_(q_),
        scales_(q_),
        scratch_(q_),
        matrix_(p_ + 1),
        fourth_(has_fourth_ ? p_ : 0) {
    require(Index(sample.features.size()) == triangle(q_ + 1) + 2 * has_fourth_ * triangle(q_),
            "wrong number of features");
    require(rotation_.empty() || Index(rotation_.size()) == p_ * p_, "rotation is not p x p");
  }

  // Cross-products of the predictors, rotated and with the always-included columns taken out,
  // and last of y, whose total sum of squares is 1.
  const Square& matrix() const { return matrix_; }
  // X' diag(y^2) X for the same predictors.
  const Square& fourth() const { return fourth_; }
  bool has_fourth() const { return has_fourth_; }

  // Returns the degenerate lanes.
  LaneSet set(const Pack* sums) {
    LaneSet degenerate = standardise(sums);
    if (!rotation_.empty()) {
      rotate(all_);
      if (has_fourth_) rotate(all_fourth_);
    }
    for (int j = 0; j < q_; ++j) scales_[j] = all_(j, j);
    for (int k = 0; k < n_always_; ++k) {
      degenerate |= lanes_where_not(all_(k, k) > kSingular);
      for (int j = k + 1; j < q_; ++j) scratch_[j] = all_(j, k) / all_(k, k);
      take_out(all_, k);
      if (has_fourth_) take_out(all_fourth_, k);
    }
    // What is left of each predictor gets back the length that the whole of it had.
    for (int j = n_always_; j < q_ - 1; ++j) {
      degenerate |= lanes_where_not(all_(j, j) > kSingular);
      scales_[j] = sqrt(scales_[j] / all_(j, j));
    }
    scales_[q_ - 1] = 1.0;
    copy_scaled(all_, matrix_);
    copy_scaled(all_fourth_, fourth_);
    return degenerate;
  }

  static constexpr double kSingular = 1e-10;

 private:
  static Index triangle(Index order) { return order * (order + 1) / 2; }
  static int checked_count(double count) {
    require(count >= 0 && count <= 10000, "n_always is out of range");
    return int(count);
  }
  // Where entry (i, j), i >= j, lies in a packed triangle.
  static Index packed(int i, int j, int order) {
    return triangle(order) - triangle(order - j) + i - j;
  }

  LaneSet standardise(const Pack* sums) {
    LaneSet constant = 0;
    const Pack weight = 1.0 / sums[0];
    for (int j = 0; j < q_; ++j) {
      const Pack squares = sums[packed(j + 1, j + 1, q_ + 1)];
      means_[j] = sums[j + 1] * weight;
      const Pack scatter = squares - means_[j] * sums[j + 1];
      constant |= lanes_where_not(scatter > squares * 1e-12);
      scales_[j] = 1.0 / sqrt(scatter);
    }
    for (int j = 0; j < q_; ++j) {
      const Pack* column = sums + packed(j + 1, j + 1, q_ + 1) - j;
      for (int i = j; i < q_; ++i) {
        all_(i, j) = all_(j, i) = (column[i] - means_[j] * sums[i + 1]) * scales_[i] * scales_[j];
      }
    }
    for (int j = 0; has_fourth_ && j < q_ - 1; ++j) {
      for (int i = j; i < q_ - 1; ++i) {
        const Pack centred = about_mean_y(sums, i + 1, j + 1) -
                             means_[i] * about_mean_y(sums, j + 1, 0) -
                             means_[j] * about_mean_y(sums, i + 1, 0) +
                             means_[i] * means_[j] * about_mean_y(sums, 0, 0);
        all_fourth_(i, j) = all_fourth_(j, i) = centred * scales_[i] * scales_[j];
      }
    }
    return constant;
  }

  // The sum of (y - its mean)^2 v_i v_j.
  Pack about_mean_y(const Pack* sums, int i, int j) const {
    const Pack* times_y = sums + triangle(q_ + 1) + packed(i, j, q_);
    const Pack mean = means_[q_ - 1];
    return times_y[triangle(q_)] - mean * (times_y[0] * 2.0 - mean * sums[packed(i, j, q_ + 1)]);
  }

  // G' A G on the predictors: two passes, each of which rotates the rows and transposes.
  void rotate(Square& a) {
    for (int pass = 0; pass < 2; ++pass) {
      for (int j = 0; j < q_; ++j) {
        control_.check();
        Pack* part = a.column(j) + n_always_;
        for (int i = 0; i < p_; ++i) {
          scratch_[i] = 0.0;
          for (int k = 0; k < p_; ++k) scratch_[i] += part[k] * rotation_[k * p_ + i];
        }
        for (int i = 0; i < p_; ++i) part[i] = scratch_[i];
      }
      for (int j = 0; j < q_; ++j) {
        for (int i = 0; i < j; ++i) std::swap(a(i, j), a(j, i));
      }
    }
  }

  // Each later variable j loses scratch_[j] times variable k.
  void take_out(Square& a, int k) {
    control_.check();
    for (int j = k + 1; j < q_; ++j) {
      const Pack shared = a(j, k) - scratch_[j] * a(k, k);
      for (int i = k + 1; i < q_; ++i) a(i, j) -= scratch_[j] * a(i, k) + scratch_[i] * shared;
    }
  }

  void copy_scaled(const Square& from, Square& to) const {
    const Pack* scales = &scales_[n_always_];
    for (int j = 0; j < to.order(); ++j) {
      for (int i = 0; i < to.order(); ++i) {
        to(i, j) = from(n_always_ + i, n_always_ + j) * scales[i] * scales[j];
      }
    }
  }

  const Control& control_;
  const std::vector<double>& rotation_;
  int p_, n_always_, q_;
  bool has_fourth_;
  Square all_, all_fourth_;
  std::vector<Pack> means_, scales_, scratch_;
  Square matrix_, fourth_;
};

CORRMAX_TARGET_END
