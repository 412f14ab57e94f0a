// Logistic and Poisson regressions on chosen columns of one resample, by Newton's method.
//
// The sample's columns are the predictors, then y, then the rows' weights. Here the lanes hold
// rows, not resamples: fits need different numbers of steps, and a resample lacks a third of the
// rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "resample/resampler.hpp"
#include "simd/exponential.hpp"
#include "simd/logarithm.hpp"

CORRMAX_TARGET_BEGIN

class Glm {
 public:
  struct Fit {
    std::vector<int> columns;          // of the design, in which 0 is the intercept
    std::vector<double> coefficients;  // for each of them
    double deviance = 0;
  };

  Glm(const Sample& sample, bool is_logistic, const Control& control)
      : sample_(sample),
        control_(control),
        is_logistic_(is_logistic),
        p_(sample.n_columns - 2),
        stride_((sample.size + kLanes - 1) / kLanes),
        saturated_(sample.size),
        rows_(stride_ * (p_ + 3)),
        gradient_(p_ + 1),
        step_(p_ + 1),
        hessian_(Index(p_ + 1) * (p_ + 1)),
        totals_(Index(p_ + 1) * (p_ + 2)) {
    require(p_ >= 0, "a sample needs y and weights");
    for (Index row = 0; row < sample.size; ++row) {
      const double y = sample.columns[p_ * sample.size + row];
      saturated_[row] = x_log_x(y) + (is_logistic ? x_log_x(1 - y) : -y);
    }
  }

  // Takes the rows of one lane, and fits the intercept alone. False if y does not vary.
  bool start(const Counts& counts, int lane, Fit& null) {
    const double *y = sample_.columns + p_ * sample_.size, *weights = y + sample_.size;
    std::fill(rows_.begin(), rows_.end(), Pack(0.0));
    double total = 0, total_y = 0, least = INFINITY, most = -INFINITY;
    saturated_total_ = 0;
    Index kept = 0;
    for (Index row = 0; row < sample_.size; ++row) {
      const double weight = counts.at(row)[lane] * weights[row];
      if (weight == 0) continue;
      Pack* at = &rows_[kept / kLanes];
      const int place = int(kept++ % kLanes);
      at[0].set(place, 1);
      for (int j = 0; j <= p_; ++j) {
        at[(j + 1) * stride_].set(place, sample_.columns[j * sample_.size + row]);
      }
      at[(p_ + 2) * stride_].set(place, weight);
      total += weight;
      total_y += weight * y[row];
      saturated_total_ += weight * saturated_[row];
      least = std::min(least, y[row]);
      most = std::max(most, y[row]);
    }
    if (!(most > least)) return false;
    n_packs_ = (kept + kLanes - 1) / kLanes;
    const double mean = total_y / total;
    null.columns.assign(1, 0);
    null.coefficients.assign(1, std::log(is_logistic_ ? mean / (1 - mean) : mean));
    null.deviance = evaluate(null);
    // The second part is what rounding leaves of large counts.
    tolerance_ = 1e-11 * null.deviance + 1e-15 * std::abs(saturated_total_);
    return null.deviance > tolerance_;
  }

  // From the coefficients that `fit` holds. Under separation the deviance still has a limit, which
  // this reaches. False if it does not converge.
  bool maximise(Fit& fit) {
    const int k = int(fit.columns.size());
    double deviance = evaluate(fit);
    for (int iteration = 0; iteration < kMostSteps; ++iteration) {
      const double expected_fall = solve(k);
      if (!std::isfinite(expected_fall)) return false;
      if (expected_fall < tolerance_) {
        fit.deviance = std::max(deviance - expected_fall, 0.0);
        return true;
      }
      move(fit, 1);
      // Halve a step that overshoots.
      const double before = deviance;
      for (double length = 1; !((deviance = evaluate(fit)) <= before + tolerance_);) {
        if ((length /= 2) < 1e-18) return false;
        move(fit, -length);
      }
    }
    return false;
  }

  // The step that the latest fit left untaken. It is long if a coefficient has no finite value.
  const std::vector<double>& next_step() const { return step_; }

 private:
  static constexpr int kMostSteps = 200;
  static constexpr Index kBlock = 32;  // packs of rows that stay in cache between passes

  static double x_log_x(double x) { return x > 0 ? x * std::log(x) : 0; }

  static CORRMAX_INLINE double total_of(const Pack& a) {
    return ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]));
  }

  const Pack* column(int j, Index first) const { return &rows_[j * stride_ + first]; }

  void move(Fit& fit, double length) const {
    for (size_t j = 0; j < fit.columns.size(); ++j) fit.coefficients[j] += length * step_[j];
  }

  // Returns the deviance, and leaves the gradient and minus the Hessian of the log-likelihood.
  double evaluate(const Fit& fit) {
    const int k = int(fit.columns.size());
    std::fill_n(totals_.begin(), k * (k + 1), Pack(0.0));
    Pack log_likelihood = 0.0;
    for (Index first = 0; first < n_packs_; first += kBlock) {
      control_.check();
      const Index size = std::min(kBlock, n_packs_ - first);
      Pack predictor[kBlock], residual[kBlock], variance[kBlock];
      std::fill_n(predictor, size, Pack(fit.coefficients[0]));
      for (int j = 1; j < k; ++j) {
        const Pack *x = column(fit.columns[j], first), coefficient = fit.coefficients[j];
        for (Index i = 0; i < size; ++i) predictor[i] += x[i] * coefficient;
      }
      log_likelihood += is_logistic_ ? logistic(first, size, predictor, residual, variance)
                                     : poisson(first, size, predictor, residual, variance);
      add_products(fit.columns, first, size, residual, variance);
    }
    for (int j = 0; j < k; ++j) {
      gradient_[j] = total_of(totals_[k * k + j]);
      for (int i = 0; i <= j; ++i) hessian_[j * k + i] = total_of(totals_[j * k + i]);
    }
    return 2 * (saturated_total_ - total_of(log_likelihood));
  }

  // Each gives the log-likelihood of a block, and each row's w (y - mean) and w Var(y).
  Pack logistic(Index first, Index size, const Pack* predictor, Pack* residual,
                Pack* variance) const {
    const Pack *y = column(p_ + 1, first), *weight = column(p_ + 2, first);
    Pack odds[kBlock], total = 0.0;  // of the less likely outcome, so that nothing cancels
    for (Index i = 0; i < size; ++i) odds[i] = exp(max(-abs(predictor[i]), -300.0));
    for (Index i = 0; i < size; ++i) {
      const Mask likely = predictor[i] > 0.0;
      const Pack larger = 1.0 / (1.0 + odds[i]), smaller = odds[i] * larger;
      const Pack excess = y[i] - select(likely, 1.0, 0.0);
      residual[i] = weight[i] * (excess + select(likely, smaller, -smaller));
      variance[i] = weight[i] * smaller * larger;
      total += weight[i] * excess * predictor[i];
    }
    for (Index i = 0; i < size; ++i) total -= weight[i] * LogOfRatio(1.0 + odds[i], 1.0).value();
    return total;
  }

  Pack poisson(Index first, Index size, const Pack* predictor, Pack* residual,
               Pack* variance) const {
    const Pack *y = column(p_ + 1, first), *weight = column(p_ + 2, first);
    Pack total = 0.0;
    for (Index i = 0; i < size; ++i) {
      const Pack mean = exp(max(predictor[i], -300.0));
      residual[i] = weight[i] * (y[i] - mean);
      variance[i] = weight[i] * mean;
      total += weight[i] * (y[i] * predictor[i] - mean);
    }
    return total;
  }

  // Adds a block's part of X'WX, as a triangle by rows, and after it of X'(residual).
  void add_products(const std::vector<int>& columns, Index first, Index size, const Pack* residual,
                    const Pack* variance) {
    const int k = int(columns.size());
    for (int j = 0; j < k; ++j) {
      const Pack* x = column(columns[j], first);
      Pack weighted[kBlock], score = 0.0, square = 0.0;
      for (Index i = 0; i < size; ++i) {
        weighted[i] = x[i] * variance[i];
        score += x[i] * residual[i];
        square += x[i] * weighted[i];
      }
      totals_[k * k + j] += score;
      totals_[j * k + j] += square;
      for (int other = 0; other < j; other += 2) {  // two sums need not wait for each other
        const Pack *a = column(columns[other], first), *b = column(columns[other + 1], first);
        Pack with_a = 0.0, with_b = 0.0;
        for (Index i = 0; i < size; ++i) {
          with_a += weighted[i] * a[i];
          with_b += weighted[i] * b[i];
        }
        totals_[j * k + other] += with_a;
        if (other + 1 < j) totals_[j * k + other + 1] += with_b;
      }
    }
  }

  // Newton's step, by Cholesky's factor. Returns g' H^-1 g, the fall in deviance that it promises.
  // A column with nothing left of it, as under separation, keeps its coefficient.
  double solve(int k) {
    double fall = 0;
    for (int j = 0; j < k; ++j) {
      double* row = &hessian_[j * k];
      double pivot = row[j], rest = gradient_[j];
      for (int i = 0; i < j; ++i) {
        const double* earlier = &hessian_[i * k];
        for (int m = 0; m < i; ++m) row[i] -= row[m] * earlier[m];
        row[i] *= earlier[i];  // the diagonal holds reciprocals
        pivot -= row[i] * row[i];
        rest -= row[i] * step_[i];
      }
      row[j] = pivot > 1e-14 * row[j] ? 1 / std::sqrt(pivot) : 0;
      step_[j] = rest * row[j];
      fall += step_[j] * step_[j];
    }
    for (int j = k - 1; j >= 0; --j) {
      step_[j] *= hessian_[j * k + j];
      for (int i = 0; i < j; ++i) step_[i] -= hessian_[j * k + i] * step_[j];
    }
    return fall;
  }

  const Sample& sample_;
  const Control& control_;
  bool is_logistic_;
  int p_;
  Index stride_, n_packs_ = 0;
  std::vector<double> saturated_;  // each row's log-likelihood at a mean of y
  std::vector<Pack> rows_;         // the ones, the predictors, y and the weights, a stride each
  std::vector<double> gradient_, step_, hessian_;
  std::vector<Pack> totals_;
  double saturated_total_ = 0, tolerance_ = 0;
};

CORRMAX_TARGET_END
