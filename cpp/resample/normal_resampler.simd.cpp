// The sums of a normal sample, drawn without its rows by Bartlett's decomposition.
#include <algorithm>

#include "linalg/square.hpp"
#include "resample/resampler.hpp"
#include "simd/logarithm.hpp"

CORRMAX_TARGET_BEGIN
namespace {

// Written out because the distributions of <random> differ between standard libraries. A lane whose
// draw is rejected draws again while the others wait, so it gets the numbers that it would alone.
class Variates {
 public:
  explicit Variates(const LaneStreams& streams) : streams_(streams) {}

  // Marsaglia's polar method, which makes two at a time.
  CORRMAX_INLINE Pack normal(LaneSet lanes = kAllLanes) {
    const LaneSet lacking = lanes & ~has_spare_;
    has_spare_ ^= lanes;
    if (!lacking) return spare_;
    Pack x = 0.5, y = 0.5;
    for (LaneSet left = lacking; left; left &= lanes_where(x * x + y * y >= 1.0)) {
      x = select(mask_of(left), streams_.uniform(left) * 2.0 - 1.0, x);
      y = select(mask_of(left), streams_.uniform(left) * 2.0 - 1.0, y);
    }
    const Pack radius = x * x + y * y, factor = sqrt(log(radius) * -2.0 / radius);
    const Pack result = select(mask_of(lacking), x * factor, spare_);
    spare_ = select(mask_of(lacking), y * factor, spare_);
    return result;
  }

  // Twice a gamma variate, by the method of Marsaglia and Tsang. It needs a degree of freedom.
  CORRMAX_INLINE Pack chi_square(double degrees) {
    if (degrees < 2) {
      const Pack z = normal();
      return z * z;
    }
    const double d = degrees / 2 - 1.0 / 3, c = 1 / std::sqrt(9 * d);
    Pack result = 0.0;
    for (LaneSet left = kAllLanes; left;) {
      const Pack z = normal(left), root = z * c + 1.0, square = z * z;
      const LaneSet tried = left & lanes_where(root > 0.0);
      const Pack v = select(root > 0.0, root * root * root, 1.0), u = streams_.uniform(tried);
      result = select(mask_of(left), v * (2 * d), result);
      left &= ~(tried & lanes_where(u < 1.0 - square * square * 0.0331));  // which needs no log
      if (left) left &= ~(tried & lanes_where(log(u) < square * 0.5 + (1.0 - v + log(v)) * d));
    }
    return result;
  }

 private:
  static CORRMAX_INLINE Pack log(const Pack& x) { return LogOfRatio(x, 1.0).value(); }

  LaneStreams streams_;
  Pack spare_ = 0.0;
  LaneSet has_spare_ = 0;
};

class NormalResampler final : public Resampler {
 public:
  NormalResampler(const Sample& sample, int group, const Control& control)
      : sample_(sample),
        control_(control),
        group_(group),
        p_(sample.n_columns),
        rank_(int(std::min<Index>(p_, sample.size - 1))),
        noise_(p_),
        bartlett_(p_ * p_, 0.0),
        sums_(sample.features.size()) {
    for (Normal& level : levels_) {
      level.mean.assign(p_, 0.0);
      level.factor.assign(p_ * p_, 0.0);
    }
    for (int i = 0; i < p_; ++i) {
      for (int j = 0; j < p_; ++j) levels_[0].factor[i * p_ + j] = sample.columns[j * p_ + i];
    }
    resample_.size = double(sample.size);
    resample_.sums = sums_.data();
  }

  void draw(Index, const LaneKeys& keys, bool second_level) override {
    draw_standard(keys);
    const Normal& parent = levels_[second_level];
    Normal& drawn = levels_[second_level + 1];
    const double n = double(sample_.size);
    const double mean_scale = 1 / std::sqrt(n);
    const double factor_scale = 1 / std::sqrt(std::max(n - 1, 1.0));
    for (int i = 0; i < p_; ++i) {
      control_.check();
      const Pack* row = &parent.factor[i * p_];
      drawn.mean[i] = parent.mean[i] + dot(row, noise_.data(), p_) * mean_scale;
      for (int j = 0; j < rank_; ++j) {
        drawn.factor[i * p_ + j] = dot(row + j, &bartlett_[j * p_ + j], p_ - j) * factor_scale;
      }
    }
    for (size_t f = 0; f < sums_.size(); ++f) {
      control_.check();
      const auto [a, b] = sample_.features[f];
      sums_[f] = (a == kOnes ? 1.0 : drawn.mean[a]) * (b == kOnes ? 1.0 : drawn.mean[b]) * n;
      if (a != kOnes && b != kOnes) {
        sums_[f] += dot(&drawn.factor[a * p_], &drawn.factor[b * p_], rank_) * (n - 1);
      }
    }
  }

 private:
  struct Normal {
    std::vector<Pack> mean, factor;  // the covariance is factor * factor'; row-major
  };

  void draw_standard(const LaneKeys& keys) {
    Variates variates(LaneStreams(keys, group_));
    for (int i = 0; i < p_; ++i) noise_[i] = variates.normal();
    for (int j = 0; j < rank_; ++j) {
      Pack* column = &bartlett_[j * p_];
      column[j] = sqrt(variates.chi_square(double(sample_.size - 1 - j)));
      for (int i = j + 1; i < p_; ++i) column[i] = variates.normal();
    }
  }

  const Sample& sample_;
  const Control& control_;
  int group_, p_, rank_;
  Normal levels_[3];  // the population, and the fit to the latest draw at each level
  std::vector<Pack> noise_, bartlett_, sums_;
};

}  // namespace

std::unique_ptr<Resampler> make_normal_resampler(const Job& job, int group,
                                                 const Control& control) {
  return std::unique_ptr<Resampler>(new NormalResampler(job.samples[group], group, control));
}

CORRMAX_TARGET_END
