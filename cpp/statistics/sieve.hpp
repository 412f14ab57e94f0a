// Keeps the two tails of a row of draws as they come, between bounds found from the first of them.
#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <memory>

#include "resample/job.hpp"
#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN

class Sieve {
 public:
  static constexpr Index kSamplePacks = 128;  // that the bounds are found from

  // Most of the memory is never touched.
  explicit Sieve(Index n_draws) : n_draws_(n_draws), kept_(new Pack[n_draws / kLanes + 3]) {}

  void start() {
    next_ = kept();
    n_added_ = 0;
    low_ = kInfinity;
    high_ = -kInfinity;
  }

  CORRMAX_INLINE void prefetch() const {
    for (int k = 0; k < 3; ++k) __builtin_prefetch(next_ + k * kLanes, 1);
  }

  // The last pack of a row must be filled with NaN. That is always kept.
  CORRMAX_INLINE void add(const Pack* values, Index n_packs) {
    n_added_ += n_packs * kLanes;
    if (is_narrow()) return keep_outside(values, n_packs);
    double* next = next_;
    for (Index k = 0; k < n_packs; ++k, next += kLanes) store(next, values[k]);
    next_ = next;
  }

  // From now on, keeps only enough to hold the row's `needed` smallest and largest values, unless
  // it is unlucky. Where that would be most of the row, it goes on keeping all.
  void narrow(const std::array<Index, 2>& needed) {
    const Index n_packs = n_added_ / kLanes;
    const double low = bound<1>(needed[0]), high = -bound<-1>(needed[1]);
    if (!(low < high)) return;
    low_ = low;
    high_ = high;
    next_ = kept();
    keep_outside(kept_.get(), n_packs);
  }

  // Fills the last pack with NaN, and returns the number of packs.
  Index finish() {
    store(next_, std::numeric_limits<double>::quiet_NaN());
    return (next_ - kept() + kLanes - 1) / kLanes;
  }

  double* kept() const { return reinterpret_cast<double*>(kept_.get()); }
  bool is_narrow() const { return low_ < high_; }
  double low() const { return low_; }
  double high() const { return high_; }
  Index n_dropped() const { return n_added_ - (next_ - kept()); }

 private:
  static constexpr double kInfinity = std::numeric_limits<double>::infinity();
  static constexpr double kSure = 4.5;  // standard deviations

  CORRMAX_INLINE void keep_outside(const Pack* values, Index n_packs) {
    const Pack low = low_, high = high_;
    double* next = next_;
    for (Index k = 0; k < n_packs; ++k) {
      const Pack value = values[k];
      next = append(next, value, ~((value > low) & (value < high)));
    }
    next_ = next;
  }

  // A value that `needed` of Sign * row very likely do not exceed. It is an order statistic of the
  // minima of sets of draws, so that chance does not depend on their distribution.
  template <int Sign>
  double bound(Index needed) const {
    const double part = double(needed) / double(n_draws_);
    const Index set = Index(std::clamp(0.45 / part, 1.0, 8.0));
    const Index n_packs = std::min(n_added_ / kLanes, kSamplePacks) / set;
    double missed = 1;  // the chance that a set has none of the needed values
    for (Index k = 0; k < set; ++k) missed *= 1 - part;
    const double expected = double(n_packs * kLanes) * (1 - missed);
    const Index rank = std::min(needed, Index(expected + kSure * std::sqrt(expected * missed)) + 3);
    if (rank > n_packs * kLanes * 3 / 4) return kInfinity;

    Pack minima[kSamplePacks], lows = kInfinity, highs = -kInfinity;
    for (Index k = 0; k < n_packs; ++k) {
      Pack lowest = kInfinity;
      for (Index i = 0; i < set; ++i) lowest = min(kept_[k * set + i] * double(Sign), lowest);
      minima[k] = lowest;
      lows = min(lowest, lows);
      highs = max(lowest, highs);
    }
    double low = least(lows), high = greatest(highs);
    for (int step = 0; step < 20; ++step) {
      const double middle = (low + high) / 2;
      Index count = 0;
      for (Index k = 0; k < n_packs; ++k) {
        count += __builtin_popcount(lanes_where(minima[k] <= middle));
      }
      if (size_t(count - rank) <= 4) return middle;
      low = count < rank ? middle : low;
      high = count < rank ? high : middle;
    }
    return high;
  }

  Index n_draws_, n_added_ = 0;
  std::unique_ptr<Pack[]> kept_;
  double* next_ = nullptr;
  double low_ = kInfinity, high_ = -kInfinity;
};

CORRMAX_TARGET_END
