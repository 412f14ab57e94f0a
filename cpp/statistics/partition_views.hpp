// What the partition's second level can report: standard deviations of functions of the components.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "resample/engine.hpp"
#include "simd/logarithm.hpp"

CORRMAX_CHOICES(View, kComponent, kLogContribution, kLogitShare, kDirection, kProductWithPartner,
                kViews)

CORRMAX_TARGET_BEGIN

// It holds the components of many resamples, so that a value's sums can stay in registers.
class ViewSpreads final : public Reducer {
 public:
  ViewSpreads(const std::vector<double>& views, Index n_contrasts, int p)
      : views_(views),
        n_contrasts_(n_contrasts),
        p_(p),
        size_(n_contrasts * p),
        stride_(size_ | 1),
        depth_(std::clamp<Index>((1 << 13) / stride_, 1, kDeepest)),
        held_(depth_ * stride_),
        sums_(size_ * views.size()) {
    for (const double view : views) {
      require(view >= 0 && view < int(kViews), "unknown view");
      require(int(view) != kProductWithPartner || n_contrasts % 2 == 0, "unpaired contrast");
    }
  }

  Index width() const override { return Index(sums_.size()); }

  void start() override {
    count_ = 0.0;
    is_first_ = true;
  }

  void add(const Pack* components, LaneSet valid) override {
    Pack* target = &held_[n_held_ * stride_];
    for (Index j = 0, size = size_; j < size; ++j) target[j] = components[j];
    valid_[n_held_] = mask_of(valid);
    count_ += select(valid_[n_held_], 1.0, 0.0);
    if (++n_held_ == depth_) add_held();
  }

  void finish(Pack* result) override {
    if (n_held_ > 0) add_held();
    const Pack of_mean = 1.0 / count_;
    const Pack of_variance = select(count_ > 1.0, 1.0 / (count_ - 1.0), kNaN);
    for (const Sums& sums : sums_) {
      *result++ = sqrt(max(0.0, sums.squares - sums.first * sums.first * of_mean) * of_variance);
    }
  }

 private:
  static constexpr double kTiny = std::numeric_limits<double>::min();
  static constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
  static constexpr Index kDeepest = 32;

  // Of the values less a shift, which is the first of them.
  struct Sums {
    Pack shift, first, squares;
  };

  void add_held() {
    for (Index c = 0; c < n_contrasts_; ++c) {
      for (Index t = 0; t < n_held_; ++t) {
        const Pack* w = &held_[t * stride_ + c * p_];
        Pack squared_length = 0.0;
        for (int j = 0; j < p_; ++j) squared_length += w[j] * w[j];
        squared_lengths_[t] = squared_length;
      }
      for (size_t v = 0; v < views_.size(); ++v) {
        for (int j = 0; j < p_; ++j) {
          find_values(View(views_[v]), c, j);
          add_values(sums_[v * size_ + c * p_ + j]);
        }
      }
    }
    n_held_ = 0;
    is_first_ = false;
  }

  CORRMAX_INLINE void find_values(View view, Index contrast, int j) {
    const Index n = n_held_, stride = stride_;
    const Pack *w = &held_[contrast * p_ + j], *lengths = squared_lengths_;
    LogOfRatio logs[kDeepest];
    if (view == kComponent) {
      for (Index t = 0; t < n; ++t) values_[t] = w[t * stride];
    } else if (view == kDirection) {
      for (Index t = 0; t < n; ++t) values_[t] = w[t * stride] * quick_inverse_root(lengths[t]);
    } else if (view == kProductWithPartner) {
      const Pack* partner = &held_[(contrast ^ 1) * p_ + j];
      for (Index t = 0; t < n; ++t) values_[t] = w[t * stride] * partner[t * stride];
    } else {
      for (Index t = 0; t < n; ++t) {
        const Pack square = w[t * stride] * w[t * stride];
        Pack rest = 1.0;
        if (view == kLogitShare)
          rest = max(lengths[t] - square, max(lengths[t] * 0x1p-53, 4 * kTiny));
        logs[t] = LogOfRatio(max(square, kTiny), rest);
      }
      for (Index t = 0; t < n; ++t) values_[t] = logs[t].value();
    }
  }

  CORRMAX_INLINE void add_values(Sums& sums) const {
    if (is_first_) sums = {select(valid_[0], values_[0], 0.0), 0.0, 0.0};
    Sums own = sums;
    for (Index t = 0; t < n_held_; ++t) {
      const Pack step = select(valid_[t], values_[t] - own.shift, 0.0);
      own.first += step;
      own.squares += step * step;
    }
    sums = own;
  }

  const std::vector<double>& views_;
  Index n_contrasts_;
  int p_;
  Index size_, stride_, depth_, n_held_ = 0;
  bool is_first_ = true;
  std::vector<Pack> held_;
  std::vector<Sums> sums_;
  Mask valid_[kDeepest];
  Pack count_, squared_lengths_[kDeepest], values_[kDeepest];
};

CORRMAX_TARGET_END
