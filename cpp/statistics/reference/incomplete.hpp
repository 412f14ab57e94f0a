// The normal mean and covariance of rows with gaps, by EM (Dempster, Laird and Rubin, 1977).
//
// The sample holds 0 in each gap, so the engine's sums already cover what was observed.
// Arguments:
//   gaps        a row and a column for each
//   prior_rows  so many imagined rows of uncorrelated variables keep the covariance invertible
//   tolerance   the change, in standard deviations, at which a lane stops
//   most_steps
#pragma once

#include <map>
#include <vector>

#include "linalg/square.hpp"
#include "resample/resampler.hpp"

CORRMAX_TARGET_BEGIN

class IncompleteMoments {
 public:
  IncompleteMoments(const Sample& sample, const Arguments& arguments, const Control& control)
      : control_(control),
        m_(sample.n_columns),
        prior_rows_(arguments.number("prior_rows")),
        tolerance_(arguments.number("tolerance")),
        most_steps_(Index(arguments.number("most_steps"))),
        precision_(m_),
        added_(m_),
        scales_(m_),
        target_(m_),
        sums_(m_),
        pull_(m_),
        filled_(m_) {
    find_patterns(sample, arguments.array("gaps"));
  }

  // Writes the mean, and the covariance with divisor n. Returns the singular lanes.
  LaneSet estimate(const Resample& resample, Pack* mean, Square& cov) {
    require(resample.counts != nullptr, "gaps need the counts of rows");
    start(resample, mean, cov);
    LaneSet singular = 0, moving = kAllLanes;
    for (Index step = 0; step < most_steps_ && moving; ++step) {
      singular |= set_precision(mean, cov) & moving;
      moving &= ~singular;
      expect(resample);
      moving &= maximise(resample, mask_of(moving), mean, cov);
    }
    return singular;
  }

 private:
  static constexpr double kSingular = 1e-10;

  // The rows that lack the same columns.
  struct Pattern {
    std::vector<int> missing;
    std::vector<Index> rows;
    std::vector<double> values;  // of those rows, one after another
  };

  void find_patterns(const Sample& sample, const std::vector<double>& gaps) {
    std::map<Index, std::vector<int>> by_row;
    for (size_t i = 0; i + 1 < gaps.size(); i += 2) {
      require(gaps[i] >= 0 && gaps[i] < double(sample.size), "a gap's row is out of range");
      require(gaps[i + 1] >= 0 && gaps[i + 1] < m_, "a gap's column is out of range");
      by_row[Index(gaps[i])].push_back(int(gaps[i + 1]));
    }
    std::map<std::vector<int>, size_t> places;
    for (const auto& [row, missing] : by_row) {
      require(int(missing.size()) <= m_, "a gap is given twice");
      const auto [place, is_new] = places.insert({missing, patterns_.size()});
      if (is_new) patterns_.push_back({missing, {}, {}});
      while (conditional_.size() <= missing.size()) conditional_.emplace_back(conditional_.size());
      Pattern& pattern = patterns_[place->second];
      pattern.rows.push_back(row);
      for (int j = 0; j < m_; ++j) pattern.values.push_back(sample.columns[j * sample.size + row]);
    }
  }

  // Each column's own mean and variance, and no correlation.
  void start(const Resample& resample, Pack* mean, Square& cov) {
    std::vector<Pack>& observed = sums_;
    for (int j = 0; j < m_; ++j) observed[j] = resample.size;
    for (const Pattern& pattern : patterns_) {
      for (const Index row : pattern.rows) {
        for (const int j : pattern.missing) observed[j] -= resample.counts->at(row);
      }
    }
    const Pack* square = resample.sums + m_;
    for (int j = 0; j < m_; square += m_ - j, ++j) {
      mean[j] = resample.sums[j] / observed[j];
      for (int i = 0; i < m_; ++i) cov(i, j) = 0.0;
      cov(j, j) = *square / observed[j] - mean[j] * mean[j];
    }
  }

  // K = cov^-1, by way of the correlations, and K mean.
  LaneSet set_precision(const Pack* mean, const Square& cov) {
    for (int j = 0; j < m_; ++j) scales_[j] = 1.0 / sqrt(cov(j, j));
    for (int j = 0; j < m_; ++j) {
      for (int i = 0; i < m_; ++i) precision_(i, j) = cov(i, j) * scales_[i] * scales_[j];
    }
    const LaneSet singular = invert(precision_, kSingular, control_);
    for (int j = 0; j < m_; ++j) {
      for (int i = 0; i < m_; ++i) precision_(i, j) *= scales_[i] * scales_[j];
    }
    multiply_transposed(precision_, mean, target_.data());
    return singular;
  }

  // Given the observed part o of a row, its missing part M has the covariance C = (K_MM)^-1 and
  // the mean C ((K mean)_M - K_Mo x_o). The expected products gain added_ and its transpose.
  void expect(const Resample& resample) {
    for (int j = 0; j < m_; ++j) {
      sums_[j] = resample.sums[j];
      for (int i = 0; i < m_; ++i) added_(i, j) = 0.0;
    }
    for (const Pattern& pattern : patterns_) {
      const std::vector<int>& missing = pattern.missing;
      const int k = int(missing.size());
      Square& conditional = conditional_[k];
      for (int a = 0; a < k; ++a) {
        for (int b = 0; b < k; ++b) conditional(b, a) = precision_(missing[b], missing[a]);
      }
      invert(conditional, 0, control_);
      const double* x = pattern.values.data();
      for (const Index row : pattern.rows) {
        add_row(x, resample.counts->at(row), missing, conditional);
        x += m_;
      }
    }
  }

  CORRMAX_INLINE void add_row(const double* x, const Pack& count, const std::vector<int>& missing,
                              const Square& conditional) {
    const int k = int(missing.size());
    for (int a = 0; a < k; ++a) {
      const Pack* column = precision_.column(missing[a]);
      Pack pull = target_[missing[a]];
      for (int j = 0; j < m_; ++j) pull -= column[j] * x[j];
      pull_[a] = pull;
    }
    multiply_transposed(conditional, pull_.data(), filled_.data());
    for (int a = 0; a < k; ++a) {
      const Pack weighted = count * filled_[a];
      Pack* column = added_.column(missing[a]);
      sums_[missing[a]] += weighted;
      for (int j = 0; j < m_; ++j) column[j] += weighted * x[j];
      for (int b = 0; b < k; ++b) {
        column[missing[b]] += (weighted * filled_[b] + count * conditional(b, a)) * 0.5;
      }
    }
  }

  // Updates the lanes that are moving, and returns those that moved by more than the tolerance.
  LaneSet maximise(const Resample& resample, const Mask& moving, Pack* mean, Square& cov) {
    const Pack weight = 1.0 / resample.size, kept = resample.size / (resample.size + prior_rows_);
    Pack change = 0.0;
    for (int j = 0; j < m_; ++j) {
      const Pack next = sums_[j] * weight;
      change = max(abs(next - mean[j]) * scales_[j], change);
      mean[j] = select(moving, next, mean[j]);
    }
    const Pack* product = resample.sums + m_;
    for (int j = 0; j < m_; ++j) {
      for (int i = j; i < m_; ++i, ++product) {
        Pack next = (*product + added_(i, j) + added_(j, i)) * weight - mean[i] * mean[j];
        if (i != j) next *= kept;
        change = max(abs(next - cov(i, j)) * scales_[i] * scales_[j], change);
        cov(j, i) = cov(i, j) = select(moving, next, cov(i, j));
      }
    }
    return lanes_where(change > tolerance_);
  }

  const Control& control_;
  int m_;
  double prior_rows_, tolerance_;
  Index most_steps_;
  std::vector<Pattern> patterns_;
  std::vector<Square> conditional_;  // scratch space, by order
  Square precision_, added_;
  std::vector<Pack> scales_, target_, sums_, pull_, filled_;
};

CORRMAX_TARGET_END
