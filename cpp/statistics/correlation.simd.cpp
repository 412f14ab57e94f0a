// Pearson's r, with its standard error or with the second level of the iterated bootstrap.
//
// Features: x, y, xx, xy, yy.
// Values: r or Fisher's z; then, if a variance is chosen, its standard error.
// Arguments:
//   variance  0 for none, 1 for the delta method, 2 for the jackknife
//   fisher    whether to work with z = atanh(r)
//   estimate  the sample's own r
//   tail      0 to locate the estimate in each second level, else that level's quantiles
#include <algorithm>
#include <limits>

#include "resample/engine.hpp"
#include "simd/logarithm.hpp"

CORRMAX_CHOICES(Variance, kNoVariance, kDelta, kJackknife)

CORRMAX_TARGET_BEGIN
namespace {

// Rounding hides exact ties and exact straight lines; nothing real is this close to either.
constexpr double kRounding = 1e-12;

// How many second-level values lie on the estimate's emptier side, over their number plus one.
class TailArea final : public Reducer {
 public:
  explicit TailArea(double estimate) : estimate_(estimate) {}
  Index width() const override { return 1; }
  void start() override { below_ = above_ = count_ = 0.0; }

  void add(const Pack* values, LaneSet valid) override {
    const Pack one = valid == kAllLanes ? 1.0 : select(mask_of(valid), 1.0, 0.0);
    below_ += select(values[0] <= estimate_ + kRounding, one, 0.0);
    above_ += select(values[0] >= estimate_ - kRounding, one, 0.0);
    count_ += one;
  }

  void finish(Pack* result) override { result[0] = min(below_, above_) / (count_ + 1.0); }

 private:
  double estimate_;
  Pack below_, above_, count_;
};

// The second level's own percentile limits, at rank (N + 1) q.
class PercentileLimits final : public Reducer {
 public:
  explicit PercentileLimits(double tail) : tail_(tail) {}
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
      result[0].set(lane, quantile(values_[lane], tail_));
      result[1].set(lane, quantile(values_[lane], 1 - tail_));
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

  double tail_;
  std::vector<double> values_[kLanes];
};

class CorrelationKernel final : public Kernel {
 public:
  CorrelationKernel(const Job& job, const Arguments& arguments, const Control& control)
      : sample_(job.samples.at(0)),
        control_(control),
        variance_(int(arguments.number("variance"))),
        fisher_(arguments.number("fisher") != 0),
        estimate_(arguments.number("estimate")),
        tail_(arguments.number("tail")) {
    require(sample_.n_columns == 2 && sample_.features.size() == 5, "not a sample of pairs");
    require(variance_ == kNoVariance || job.scheme == Scheme::kRows || job.scheme == Scheme::kWhole,
            "a standard error needs rows");
    require(tail_ >= 0 && tail_ < 1, "the tail is out of range");
  }

  Index width(bool) const override { return variance_ == kNoVariance ? 1 : 2; }
  bool needs_counts() const override { return variance_ != kNoVariance; }

  std::unique_ptr<Reducer> make_reducer() const override {
    if (tail_ > 0) return std::unique_ptr<Reducer>(new PercentileLimits(tail_));
    return std::unique_ptr<Reducer>(new TailArea(estimate_));
  }

  LaneSet evaluate(const Resample* groups, bool, Pack* values) override {
    const Pack* sums = groups[0].sums;
    // n times the sums of products about the means, so that r need not wait for a division by n.
    const Pack n = groups[0].size, least = n * kRounding;
    const Pack xx = n * sums[2] - sums[0] * sums[0], yy = n * sums[4] - sums[1] * sums[1];
    const Pack xy = n * sums[3] - sums[0] * sums[1], r = xy / sqrt(xx * yy);
    const Mask defined = (xx > sums[2] * least) & (yy > sums[4] * least);
    values[0] = r;
    if (variance_ == kNoVariance) return lanes_where_not(defined);

    const Moments moments{sums[0] / n, sums[1] / n, xx / n, xy / n, yy / n};
    values[0] = transformed(r);
    values[1] = variance_ == kDelta ? delta(groups[0], moments, r)
                                    : jackknife(groups[0], moments, values[0]);
    return lanes_where_not(defined & (abs(r) < 1 - kRounding) & (values[1] > kRounding));
  }

 private:
  struct Moments {
    Pack x, y, xx, xy, yy;  // means, and sums of products about them
  };

  CORRMAX_INLINE Pack transformed(const Pack& r) const {
    return fisher_ ? LogOfRatio(1.0 + r, 1.0 - r).value() * 0.5 : r;
  }

  Pack delta(const Resample& resample, const Moments& m, const Pack& r) const {
    control_.check();
    const Pack x_scale = 1.0 / sqrt(m.xx), y_scale = 1.0 / sqrt(m.yy), half = r * 0.5;
    Pack squares = 0.0;  // of each row's influence over n, which needs no division by r
    for (Index row = 0; row < sample_.size; ++row) {
      const Pack u = (sample_.columns[row] - m.x) * x_scale;
      const Pack v = (sample_.columns[sample_.size + row] - m.y) * y_scale;
      const Pack influence = u * v - half * (u * u + v * v);
      squares += resample.counts->at(row) * influence * influence;
    }
    return fisher_ ? sqrt(squares) / (1.0 - r * r) : sqrt(squares);
  }

  // Each row is taken out of the sums once, however often it was drawn. NaN where undefined.
  Pack jackknife(const Resample& resample, const Moments& m, const Pack& theta) const {
    control_.check();
    const double n = double(sample_.size), leverage = n / (n - 1);
    const double bound = fisher_ ? 1 - kRounding : 2;
    Pack total = 0.0, squares = 0.0;
    for (Index row = 0; row < sample_.size; ++row) {
      const Pack u = sample_.columns[row] - m.x, v = sample_.columns[sample_.size + row] - m.y;
      const Pack xx = m.xx - u * u * leverage, yy = m.yy - v * v * leverage;
      const Pack r = (m.xy - u * v * leverage) / sqrt(xx * yy);
      const Mask defined = (xx > m.xx * kRounding) & (yy > m.yy * kRounding) & (abs(r) < bound);
      const Pack count = resample.counts->at(row);
      const Pack change = select(
          count > 0.0,
          select(defined, transformed(r) - theta, std::numeric_limits<double>::quiet_NaN()), 0.0);
      total += count * change;
      squares += count * change * change;
    }
    return sqrt((squares - total * total / n) / leverage);
  }

  const Sample& sample_;
  const Control& control_;
  int variance_;
  bool fisher_;
  double estimate_, tail_;
};

Output correlation(const Job& job, const Arguments& arguments, Control& control) {
  return resample(job, arguments, control, construct<CorrelationKernel>);
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(correlation);
