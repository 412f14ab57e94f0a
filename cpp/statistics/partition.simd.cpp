// The corr-max components W = R^(-1/2) D z of contrasts z, under the pooled covariance.
//
// Features: the p columns, then their products (0,0), (1,0) ... (p-1,0), (1,1) ...
// Arguments:
//   contrasts          p + groups numbers each: z is the first p plus these multiples of the means
//   rotation           empty, or a p x p matrix G, row-major, which turns W into G'W
//   views              what the second level reports for each contrast, as View numbers
//   eigenvalue_floor   a resample whose R reaches it is degenerate
//   min_distinct_rows  and so is one with fewer different rows
//   variables          optional, with the other arguments of reference/adjusted_fit.hpp. A contrast
//                      then has a number for every column, and W one for each of these.
#include <limits>

#include "linalg/inverse_sqrt.hpp"
#include "resample/engine.hpp"
#include "simd/logarithm.hpp"
#include "statistics/reference/adjusted_fit.hpp"

CORRMAX_CHOICES(View, kComponent, kLogContribution, kLogitShare, kDirection, kProductWithPartner,
                kViews)

CORRMAX_TARGET_BEGIN
namespace {

int count_variables(const Job& job, const Arguments& arguments) {
  if (arguments.has("variables")) return int(arguments.array("variables").size());
  return job.samples[0].n_columns;
}

template <int Fixed>
class PartitionKernel final : public Kernel {
 public:
  PartitionKernel(const Job& job, const Arguments& arguments, const Control& control)
      : control_(control),
        n_groups_(int(job.samples.size())),
        root_(count_variables(job, arguments), control),
        contrasts_(arguments.array("contrasts")),
        rotation_(arguments.array("rotation")),
        views_(arguments.array("views")),
        floor_(arguments.number("eigenvalue_floor")),
        min_rows_(Index(arguments.number("min_distinct_rows"))),
        contrast_size_(job.samples[0].n_columns + n_groups_),
        n_contrasts_(Index(contrasts_.size()) / contrast_size_),
        means_(n_groups_ * p()),
        scales_(p()),
        scratch_(p()),
        matrix_(n_contrasts_ > p() ? p() * p() : 0),
        components_(job.n_inner > 0 ? n_contrasts_ * p() : 0),
        logs_(p()) {
    const int m = job.samples[0].n_columns;
    for (const Sample& sample : job.samples) {
      require(Index(sample.features.size()) == m * (m + 3) / 2, "wrong number of features");
    }
    require(rotation_.empty() || Index(rotation_.size()) == p() * p(), "rotation is not p x p");
    for (const double view : views_) {
      require(view >= 0 && view < int(kViews), "unknown view");
      require(int(view) != kProductWithPartner || n_contrasts_ % 2 == 0, "unpaired contrast");
    }
    if (arguments.has("variables")) adjusted_.reset(new AdjustedFit(job, arguments, control));
  }

  Index width(bool second_level) const override {
    return n_contrasts_ * p() * (second_level ? Index(views_.size()) : 1);
  }

  Index min_distinct_rows() const override { return min_rows_; }
  bool needs_counts() const override { return is_adjusted() && adjusted_->needs_counts(); }

  LaneSet evaluate(const Resample* groups, bool second_level, Pack* values) override {
    const LaneSet degenerate =
        root_.factor(floor_, is_adjusted() ? set_adjusted(groups) : set_correlation(groups));
    if (!matrix_.empty()) root_.form(matrix_.data());
    Pack* components = second_level ? components_.data() : values;
    for (Index c = 0; c < n_contrasts_; ++c) {
      control_.check();
      find_components(&contrasts_[c * contrast_size_], components + c * p());
    }
    if (second_level) {
      for (const double view : views_) {
        for (Index c = 0; c < n_contrasts_; ++c, values += p()) write_view(View(view), c, values);
      }
    }
    return degenerate;
  }

 private:
  // A scatter below this part of the raw sum of squares is rounding error.
  static constexpr double kConstant = 1e-12;
  static constexpr double kTiny = std::numeric_limits<double>::min();

  CORRMAX_INLINE int p() const { return root_.order(); }
  CORRMAX_INLINE bool is_adjusted() const { return !Fixed && adjusted_; }

  LaneSet set_adjusted(const Resample* groups) {
    const LaneSet degenerate = adjusted_->estimate(groups);
    for (int j = 0; j < p(); ++j) scales_[j] = 1.0 / sqrt(adjusted_->covariance(j, j));
    for (int j = 0; j < p(); ++j) {
      for (int i = j; i < p(); ++i) {
        root_.entry(i, j) = adjusted_->covariance(i, j) * scales_[i] * scales_[j];
      }
    }
    return degenerate;
  }

  // Returns the lanes in which a variable is constant.
  CORRMAX_INLINE LaneSet set_correlation(const Resample* groups) {
    Pack degrees = 0.0;
    for (int g = 0; g < n_groups_; ++g) {
      const Pack weight = 1.0 / groups[g].size;
      const Pack *sums = groups[g].sums, *product = sums + p();
      degrees += groups[g].size - 1.0;
      for (int j = 0; j < p(); ++j) {
        const Pack mean = sums[j] * weight;
        means_[g * p() + j] = mean;
        scratch_[j] = g == 0 ? *product : scratch_[j] + *product;
        for (int i = j; i < p(); ++i, ++product) {
          const Pack scatter = *product - mean * sums[i];
          root_.entry(i, j) = g == 0 ? scatter : root_.entry(i, j) + scatter;
        }
      }
    }
    LaneSet constant = 0;
    for (int j = 0; j < p(); ++j) {
      constant |= lanes_where_not(root_.entry(j, j) > scratch_[j] * kConstant);
      scales_[j] = 1.0 / sqrt(root_.entry(j, j));
    }
    const Pack root_degrees = sqrt(degrees);
    for (int j = 0; j < p(); ++j) {
      root_.entry(j, j) = 1.0;
      for (int i = j + 1; i < p(); ++i) root_.entry(i, j) *= scales_[i] * scales_[j];
      scales_[j] *= root_degrees;
    }
    return constant;
  }

  CORRMAX_INLINE void find_components(const double* contrast, Pack* w) {
    Pack* z = matrix_.empty() ? w : scratch_.data();
    if (is_adjusted()) {
      const Pack* residual = adjusted_->residual(contrast);
      for (int j = 0; j < p(); ++j) z[j] = residual[j] * scales_[j];
    } else {
      for (int j = 0; j < p(); ++j) {
        Pack difference = contrast[j];
        for (int g = 0; g < n_groups_; ++g) difference += means_[g * p() + j] * contrast[p() + g];
        z[j] = difference * scales_[j];
      }
    }
    if (matrix_.empty()) {
      root_.apply(w);
    } else {
      multiply(matrix_.data(), w);
    }
    if (!rotation_.empty()) {
      for (int j = 0; j < p(); ++j) scratch_[j] = w[j];
      multiply(rotation_.data(), w);
    }
  }

  // result = matrix' * scratch_
  template <class Entry>
  CORRMAX_INLINE void multiply(const Entry* matrix, Pack* result) const {
    for (int i = 0; i < p(); ++i) {
      Pack total = 0.0;
      for (int j = 0; j < p(); ++j) total += scratch_[j] * matrix[j * p() + i];
      result[i] = total;
    }
  }

  CORRMAX_INLINE Pack squared_length(const Pack* w) const {
    Pack total = 0.0;
    for (int j = 0; j < p(); ++j) total += w[j] * w[j];
    return total;
  }

  void write_view(View view, Index contrast, Pack* values) {
    const Pack* w = &components_[contrast * p()];
    LogOfRatio* logs = logs_.data();
    if (view == kComponent) {
      for (int j = 0; j < p(); ++j) values[j] = w[j];
    } else if (view == kLogContribution) {
      for (int j = 0; j < p(); ++j) logs[j] = LogOfRatio(max(w[j] * w[j], kTiny), 1.0);
      for (int j = 0; j < p(); ++j) values[j] = logs[j].value();
    } else if (view == kLogitShare) {
      const Pack total = squared_length(w), least = max(total * 0x1p-53, 4 * kTiny);
      for (int j = 0; j < p(); ++j) {
        const Pack square = w[j] * w[j];
        logs[j] = LogOfRatio(max(square, kTiny), max(total - square, least));
      }
      for (int j = 0; j < p(); ++j) values[j] = logs[j].value();
    } else if (view == kDirection) {
      const Pack weight = 1.0 / sqrt(squared_length(w));
      for (int j = 0; j < p(); ++j) values[j] = w[j] * weight;
    } else {
      const Pack* partner = &components_[(contrast ^ 1) * p()];
      for (int j = 0; j < p(); ++j) values[j] = w[j] * partner[j];
    }
  }

  const Control& control_;
  int n_groups_;
  InverseSqrt<Fixed> root_;
  const std::vector<double>&contrasts_, &rotation_, &views_;
  double floor_;
  Index min_rows_, contrast_size_, n_contrasts_;
  std::vector<Pack> means_, scales_, scratch_, matrix_, components_;
  std::vector<LogOfRatio> logs_;
  std::unique_ptr<AdjustedFit> adjusted_;
};

// Past twelve variables the sums take most of the time.
#ifdef CORRMAX_FALLBACK
constexpr int kLargestFixed = 0;
#else
constexpr int kLargestFixed = 12;
#endif

template <int Fixed = kLargestFixed>
KernelFactory factory_for(int p) {
  if constexpr (Fixed < 2) {
    return construct<PartitionKernel<0>>;
  } else {
    return p == Fixed ? construct<PartitionKernel<Fixed>> : factory_for<Fixed - 1>(p);
  }
}

Output partition(const Job& job, const Arguments& arguments, Control& control) {
  require(!job.samples.empty() && count_variables(job, arguments) > 0, "no variables");
  const int fixed_order = arguments.has("variables") ? 0 : job.samples[0].n_columns;
  return resample(job, arguments, control, factory_for(fixed_order));
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(partition);
