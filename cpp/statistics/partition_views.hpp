// What the partition's second level can report of the components. Their logarithms take the time,
// so one compile serves every number of variables.
#pragma once

#include <limits>
#include <vector>

#include "resample/routines.hpp"
#include "simd/logarithm.hpp"

CORRMAX_CHOICES(View, kComponent, kLogContribution, kLogitShare, kDirection, kProductWithPartner,
                kViews)

CORRMAX_TARGET_BEGIN

class Views {
 public:
  Views(const std::vector<double>& views, Index n_contrasts, int p)
      : views_(views),
        n_contrasts_(n_contrasts),
        p_(p),
        logs_(views.empty() ? 0 : n_contrasts * p) {
    for (const double view : views) {
      require(view >= 0 && view < int(kViews), "unknown view");
      require(int(view) != kProductWithPartner || n_contrasts % 2 == 0, "unpaired contrast");
    }
  }

  Index count() const { return Index(views_.size()); }

  __attribute__((noinline)) void write(const Pack* components, Pack* values) {
    const Index size = n_contrasts_ * p_;
    for (const double view : views_) {
      for (Index c = 0; c < n_contrasts_; ++c) start(View(view), components, c, values + c * p_);
      if (View(view) == kLogContribution || View(view) == kLogitShare) {
        const LogOfRatio* logs = logs_.data();
        for (Index j = 0; j < size; ++j) values[j] = logs[j].value();
      }
      values += size;
    }
  }

 private:
  static constexpr double kTiny = std::numeric_limits<double>::min();

  CORRMAX_INLINE Pack squared_length(const Pack* w) const {
    Pack total = 0.0;
    for (int j = 0; j < p_; ++j) total += w[j] * w[j];
    return total;
  }

  // Writes a contrast's values, or the first step of their logarithms.
  CORRMAX_INLINE void start(View view, const Pack* components, Index contrast, Pack* values) {
    const int p = p_;
    const Pack* w = components + contrast * p;
    LogOfRatio* logs = &logs_[contrast * p];
    if (view == kComponent) {
      for (int j = 0; j < p; ++j) values[j] = w[j];
    } else if (view == kLogContribution) {
      for (int j = 0; j < p; ++j) logs[j] = LogOfRatio(max(w[j] * w[j], kTiny), 1.0);
    } else if (view == kLogitShare) {
      const Pack total = squared_length(w), least = max(total * 0x1p-53, 4 * kTiny);
      for (int j = 0; j < p; ++j) {
        const Pack square = w[j] * w[j];
        logs[j] = LogOfRatio(max(square, kTiny), max(total - square, least));
      }
    } else if (view == kDirection) {
      const Pack weight = 1.0 / sqrt(squared_length(w));
      for (int j = 0; j < p; ++j) values[j] = w[j] * weight;
    } else {
      const Pack* partner = components + (contrast ^ 1) * p;
      for (int j = 0; j < p; ++j) values[j] = w[j] * partner[j];
    }
  }

  const std::vector<double>& views_;
  Index n_contrasts_;
  int p_;
  std::vector<LogOfRatio> logs_;
};

CORRMAX_TARGET_END
