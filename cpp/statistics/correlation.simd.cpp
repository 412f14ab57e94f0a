// Pearson's r, with its standard error or with the second level of the iterated bootstrap.
//
// Features: x, y, xx, xy, yy. See correlation.hpp for the values and arguments.
#include "statistics/correlation.hpp"

CORRMAX_TARGET_BEGIN
namespace {

class FromSums final : public CorrelationKernel {
 public:
  FromSums(const Job& job, const Arguments& arguments, const Control& control)
      : CorrelationKernel(job, arguments, control) {
    require(sample_.features.size() == 5, "not a sample of pairs");
    const bool of_rows = job.scheme == Scheme::kRows || job.scheme == Scheme::kWhole;
    require(variance_ == kNoVariance || (of_rows && sample_.n_clusters == 0),
            "a standard error needs independent rows");
  }

  bool needs_counts() const override { return variance_ != kNoVariance; }

  LaneSet evaluate(const Resample* groups, bool, Pack* values) override {
    const Pearson found(groups[0].size, groups[0].sums);
    values[0] = found.r;
    if (variance_ == kNoVariance) return lanes_where_not(found.defined);

    const Moments moments = found.moments(groups[0].sums);
    values[0] = transformed(found.r);
    values[1] = variance_ == kDelta ? delta(groups[0], moments, found.r)
                                    : jackknife(groups[0], moments, values[0]);
    return without_pivot(found, values[1]);
  }

 private:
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
};

Output correlation(const Job& job, const Arguments& arguments, Control& control) {
  return resample(job, arguments, control, construct<FromSums>);
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(correlation);
