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
#include <algorithm>

#include "linalg/inverse_sqrt.hpp"
#include "resample/engine.hpp"
#include "statistics/partition_views.hpp"
#include "statistics/reference/adjusted_fit.hpp"

CORRMAX_TARGET_BEGIN
namespace {

int count_variables(const Job& job, const Arguments& arguments) {
  if (arguments.has("variables")) return int(arguments.array("variables").size());
  return job.samples[0].n_columns;
}

template <class Entry>
CORRMAX_INLINE void multiply_transposed(const Entry* matrix, const Pack* x, int p, Pack* result) {
  int i = 0;
  for (; i + 3 <= p; i += 3) {  // three sums at once, so that no addition waits
    Pack first = 0.0, second = 0.0, third = 0.0;
    for (int j = 0; j < p; ++j) {
      first += x[j] * matrix[j * p + i];
      second += x[j] * matrix[j * p + i + 1];
      third += x[j] * matrix[j * p + i + 2];
    }
    result[i] = first;
    result[i + 1] = second;
    result[i + 2] = third;
  }
  for (; i < p; ++i) {
    Pack total = 0.0;
    for (int j = 0; j < p; ++j) total += x[j] * matrix[j * p + i];
    result[i] = total;
  }
}

// All that does not depend on the number of variables, so that it is compiled once.
class PartitionState : public Kernel {
 public:
  Index width(bool) const override { return n_contrasts_ * p_; }

  std::unique_ptr<Reducer> make_reducer() const override {
    return std::unique_ptr<Reducer>(new ViewSpreads(views_, n_contrasts_, p_));
  }

  Index min_distinct_rows() const override { return min_rows_; }
  bool needs_counts() const override { return adjusted_ && adjusted_->needs_counts(); }

 protected:
  __attribute__((noinline)) PartitionState(const Job& job, const Arguments& arguments,
                                           const Control& control, bool is_fixed)
      : control_(control),
        p_(count_variables(job, arguments)),
        n_groups_(int(job.samples.size())),
        contrasts_(arguments.array("contrasts")),
        rotation_(arguments.array("rotation")),
        floor_(arguments.number("eigenvalue_floor")),
        min_rows_(Index(arguments.number("min_distinct_rows"))),
        contrast_size_(job.samples[0].n_columns + n_groups_),
        n_contrasts_(Index(contrasts_.size()) / contrast_size_),
        views_(arguments.array("views")),
        means_(n_groups_ * p_),
        scales_(p_),
        scratch_(p_),
        matrix_(n_contrasts_ > (is_fixed ? p_ : std::max(p_ / 3, 2)) ? p_ * p_ : 0) {
    const int m = job.samples[0].n_columns;
    for (const Sample& sample : job.samples) {
      require(Index(sample.features.size()) == m * (m + 3) / 2, "wrong number of features");
    }
    require(rotation_.empty() || Index(rotation_.size()) == p_ * p_, "rotation is not p x p");
    if (arguments.has("variables")) adjusted_.reset(new AdjustedFit(job, arguments, control));
    while (n_units_ < n_contrasts_ && is_unit(n_units_)) ++n_units_;
  }

  // Whether contrast c is 1 in variable c and otherwise 0, which makes W a row of the matrix.
  __attribute__((noinline)) bool is_unit(Index c) const {
    if (c >= p_ || adjusted_ || matrix_.empty()) return false;
    for (Index j = 0; j < contrast_size_; ++j) {
      if (contrasts_[c * contrast_size_ + j] != double(j == c)) return false;
    }
    return true;
  }

  __attribute__((noinline)) ~PartitionState() override = default;

  __attribute__((noinline)) void rotate(Pack* w) {
    for (int j = 0; j < p_; ++j) scratch_[j] = w[j];
    multiply_transposed(rotation_.data(), scratch_.data(), p_, w);
  }

  __attribute__((noinline)) void write_units(Pack* w) {
    for (Index c = 0; c < n_units_; ++c, w += p_) {
      for (int j = 0; j < p_; ++j) w[j] = matrix_[c * p_ + j] * scales_[c];
      if (!rotation_.empty()) rotate(w);
    }
  }

  const Control& control_;
  int p_, n_groups_;
  const std::vector<double>&contrasts_, &rotation_;
  double floor_;
  Index min_rows_, contrast_size_, n_contrasts_;
  Index n_units_ = 0;  // how many of the first contrasts are units
  const std::vector<double>& views_;
  std::vector<Pack> means_, scales_, scratch_;
  std::vector<Pack> matrix_;  // R^(-1/2), if there are enough contrasts to repay forming it
  std::unique_ptr<AdjustedFit> adjusted_;
};

template <int Fixed>
class PartitionKernel final : public PartitionState {
 public:
  PartitionKernel(const Job& job, const Arguments& arguments, const Control& control)
      : PartitionState(job, arguments, control, Fixed > 0), root_(p_, control) {}

  LaneSet evaluate(const Resample* groups, bool, Pack* components) override {
    const LaneSet degenerate =
        root_.factor(floor_, is_adjusted() ? set_adjusted(groups) : set_correlation(groups));
    if (!matrix_.empty()) root_.form(matrix_.data());
    if (n_units_) write_units(components);
    for (Index c = n_units_; c < n_contrasts_; ++c) {
      control_.check();
      find_components(&contrasts_[c * contrast_size_], components + c * p());
    }
    return degenerate;
  }

 private:
  // A scatter below this part of the raw sum of squares is rounding error.
  static constexpr double kConstant = 1e-12;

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
      scales_[j] = quick_inverse_root(root_.entry(j, j));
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
      multiply_transposed(matrix_.data(), z, p(), w);
    }
    if (!rotation_.empty()) rotate(w);
  }

  InverseSqrt<Fixed> root_;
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
