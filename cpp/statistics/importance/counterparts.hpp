// The measures that regress y on orthogonal counterparts of the predictors.
#pragma once

#include <algorithm>
#include <cmath>

#include "linalg/inverse_sqrt.hpp"
#include "linalg/polar.hpp"
#include "statistics/importance/regression.hpp"

CORRMAX_TARGET_BEGIN

class Counterparts {
 public:
  Counterparts(const Regression& regression, int p, const Control& control)
      : regression_(regression),
        control_(control),
        p_(p),
        solver_(p, control),
        polar_(p, control),
        cross_(p),
        inverse_root_(p),
        first_(p),
        second_(p),
        turn_(p),
        with_y_(p),
        components_(p),
        turned_(p) {}

  // Call before any measure. With `unit_length`, rotated predictors are standardised again.
  LaneSet prepare(bool unit_length, LaneSet degenerate) {
    const Square& matrix = regression_.matrix();
    Pack* scales = turned_.data();
    for (int j = 0; j < p_; ++j) scales[j] = unit_length ? 1.0 / sqrt(matrix(j, j)) : 1.0;
    for (int j = 0; j < p_; ++j) {
      with_y_[j] = matrix(p_, j) * scales[j];
      for (int i = 0; i < p_; ++i) {
        solver_.entry(i, j) = cross_(i, j) = matrix(i, j) * scales[i] * scales[j];
      }
    }
    ignored_ = solver_.factor(Regression::kSingular, degenerate);
    solver_.form(inverse_root_.column(0));
    multiply_transposed(inverse_root_, with_y_.data(), components_.data());
    return ignored_;
  }

  // Signed roots.
  void oc(Pack* values) const { std::copy(components_.begin(), components_.end(), values); }

  void green(Pack* values) const { share_out(inverse_root_, components_.data(), values); }

  void relative_weights(Pack* values) {
    multiply_transposed(cross_, inverse_root_, first_, control_);
    share_out(first_, components_.data(), values);
  }

  // Signed roots of NM1; or of NM3, given the coefficients and an exponent.
  void new_measure(const Pack* coefficients, double exponent, Pack* values) {
    multiply_transposed(inverse_root_, regression_.fourth(), first_, control_);
    if (coefficients) weigh_columns(coefficients, exponent);
    polar_.factor(first_, turn_, ignored_);
    multiply_transposed(turn_, components_.data(), values);
  }

  void nm2(Pack* values) {
    new_measure(nullptr, 0, turned_.data());
    multiply_transposed(cross_, turn_, first_, control_);  // R G
    multiply_transposed(inverse_root_, turn_, second_, control_);
    Pack* scales = with_y_.data();
    for (int j = 0; j < p_; ++j) scales[j] = 1.0 / sqrt(dot(turn_.column(j), first_.column(j), p_));
    multiply_transposed(first_, second_, turn_, control_);  // G' R^(1/2) G
    for (int k = 0; k < p_; ++k) {
      for (int j = 0; j < p_; ++j) turn_(j, k) *= scales[j];
    }
    share_out(turn_, turned_.data(), values);
  }

 private:
  // A zero coefficient is taken as the limit of small ones, where the polar factor is continuous.
  void weigh_columns(const Pack* coefficients, double exponent) {
    Pack largest = 1e-300;
    for (int j = 0; j < p_; ++j) largest = max(abs(coefficients[j]), largest);
    for (int j = 0; j < p_; ++j) {
      Pack weight = abs(coefficients[j]) / largest;
      for (int lane = 0; lane < kLanes; ++lane) weight.set(lane, std::pow(weight[lane], exponent));
      for (int i = 0; i < p_; ++i) first_(i, j) *= max(weight, 1e-50);
    }
  }

  // Divides the square of root k among the predictors, as the squares in column k of `links`.
  void share_out(const Square& links, const Pack* roots, Pack* values) const {
    for (int j = 0; j < p_; ++j) values[j] = 0.0;
    for (int k = 0; k < p_; ++k) {
      const Pack* link = links.column(k);
      const Pack weight = roots[k] * roots[k] / dot(link, link, p_);
      for (int j = 0; j < p_; ++j) values[j] += link[j] * link[j] * weight;
    }
  }

  const Regression& regression_;
  const Control& control_;
  int p_;
  LaneSet ignored_ = 0;
  InverseSqrt<> solver_;
  Polar polar_;
  Square cross_, inverse_root_, first_, second_, turn_;
  std::vector<Pack> with_y_, components_, turned_;
};

CORRMAX_TARGET_END
