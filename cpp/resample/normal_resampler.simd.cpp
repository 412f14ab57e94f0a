// The sums of a normal sample, drawn without its rows by Bartlett's decomposition.
#include <algorithm>

#include "linalg/square.hpp"
#include "resample/resampler.hpp"

CORRMAX_TARGET_BEGIN
namespace {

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
    for (int lane = 0; lane < kLanes; ++lane) draw_standard(Stream(keys[lane], group_), lane);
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

  void draw_standard(Stream stream, int lane) {
    for (int i = 0; i < p_; ++i) noise_[i].set(lane, stream.normal());
    for (int j = 0; j < rank_; ++j) {
      Pack* column = &bartlett_[j * p_];
      column[j].set(lane, std::sqrt(stream.chi_square(double(sample_.size - 1 - j))));
      for (int i = j + 1; i < p_; ++i) column[i].set(lane, stream.normal());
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
