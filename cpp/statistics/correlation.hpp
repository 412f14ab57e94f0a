// What the correlation kernels share.
//
// Values: r or Fisher's z; then, if a variance is chosen, its standard error.
// Arguments:
//   variance  a member of Variance
//   fisher    whether to work with z = atanh(r)
//   estimate  the sample's own r
//   tails     none to locate the estimate in each second level; else that level's two tail areas
#pragma once

#include <algorithm>
#include <limits>

#include "resample/engine.hpp"
#include "simd/logarithm.hpp"

CORRMAX_CHOICES(Variance, kNoVariance, kDelta, kJackknife)

CORRMAX_TARGET_BEGIN
namespace {

// Rounding hides exact ties and exact straight lines; nothing real is this close to either.
constexpr double kRounding = 1e-12;

// How many second-level values lie below the estimate, and above, over their number plus one.
class TailAreas final : public Reducer {
 public:
  explicit TailAreas(double estimate) : estimate_(estimate) {}
  Index width() const override { return 2; }
  void start() override { below_ = above_ = count_ = 0.0; }

  void add(const Pack* values, LaneSet valid) override {
    const Pack one = valid == kAllLanes ? 1.0 : select(mask_of(valid), 1.0, 0.0);
    below_ += select(values[0] <= estimate_ + kRounding, one, 0.0);
    above_ += select(values[0] >= estimate_ - kRounding, one, 0.0);
    count_ += one;
  }

  void finish(Pack* result) override {
    result[0] = below_ / (count_ + 1.0);
    result[1] = above_ / (count_ + 1.0);
  }

 private:
  double estimate_;
  Pack below_, above_, count_;
};

// The second level's own percentile limits, at rank (N + 1) q.
class PercentileLimits final : public Reducer {
 public:
  PercentileLimits(double left, double right) : left_(left), right_(right) {}
  Index width() const override { return 2; }
  void start() override {
    for (auto& values : values_) values.clear();
  }

  void add(const Pack* values, LaneSet valid) override {
    for (int lane = 0; lane < kLanes; ++lane) {
      if (contains(valid, lane)) values_[lane].push_back(values[0][lane]);
    }
  }

  void finish(Pack* result) override {
    for (int lane = 0; lane < kLanes; ++lane) {
      result[0].set(lane, quantile(values_[lane], left_));
      result[1].set(lane, quantile(values_[lane], 1 - right_));
    }
  }

 private:
  static double quantile(std::vector<double>& values, double probability) {
    if (values.empty()) return std::numeric_limits<double>::quiet_NaN();
    const double size = double(values.size());
    const double rank = std::clamp((size + 1) * probability - 1, 0.0, size - 1);
    const auto below = values.begin() + Index(rank);
    std::nth_element(values.begin(), below, values.end());
    if (below + 1 == values.end()) return *below;
    return *below + (rank - Index(rank)) * (*std::min_element(below + 1, values.end()) - *below);
  }

  double left_, right_;
  std::vector<double> values_[kLanes];
};

class CorrelationKernel : public Kernel {
 public:
  CorrelationKernel(const Job& job, const Arguments& arguments, const Control& control)
      : sample_(job.samples.at(0)),
        control_(control),
        variance_(int(arguments.number("variance"))),
        fisher_(arguments.number("fisher") != 0),
        estimate_(arguments.number("estimate")),
        tails_(arguments.array("tails")) {
    require(sample_.n_columns == 2, "not a sample of pairs");
    require(tails_.empty() || tails_.size() == 2, "there are two tails");
    for (const double tail : tails_) require(tail >= 0 && tail < 1, "a tail is out of range");
  }

  Index width(bool) const override { return variance_ == kNoVariance ? 1 : 2; }

  std::unique_ptr<Reducer> make_reducer() const override {
    if (tails_.empty()) return std::unique_ptr<Reducer>(new TailAreas(estimate_));
    return std::unique_ptr<Reducer>(new PercentileLimits(tails_[0], tails_[1]));
  }

 protected:
  struct Moments {
    Pack x, y, xx, xy, yy;  // means, and sums of products about them
  };

  struct Pearson {
    Pack n, r, xx, xy, yy;  // the last three are n times the sums of products about the means
    Mask defined;

    // From the sums of x, y, xx, xy and yy, so that r need not wait for a division by n.
    CORRMAX_INLINE Pearson(const Pack& size, const Pack* sums) : n(size) {
      xx = n * sums[2] - sums[0] * sums[0];
      xy = n * sums[3] - sums[0] * sums[1];
      yy = n * sums[4] - sums[1] * sums[1];
      r = xy / sqrt(xx * yy);
      const Pack least = n * kRounding;
      defined = (xx > sums[2] * least) & (yy > sums[4] * least);
    }

    Moments moments(const Pack* sums) const {
      return {sums[0] / n, sums[1] / n, xx / n, xy / n, yy / n};
    }
  };

  CORRMAX_INLINE Pack transformed(const Pack& r) const {
    return fisher_ ? LogOfRatio(1.0 + r, 1.0 - r).value() * 0.5 : r;
  }

  static LaneSet without_pivot(const Pearson& found, const Pack& error) {
    return lanes_where_not(found.defined & (abs(found.r) < 1 - kRounding) & (error > kRounding));
  }

  const Sample& sample_;
  const Control& control_;
  int variance_;
  bool fisher_;

 private:
  double estimate_;
  std::vector<double> tails_;
};

}  // namespace
CORRMAX_TARGET_END
