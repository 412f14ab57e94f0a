// Quantiles of a row of draws from its two tails alone, which is several times quicker than a sort.
#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <vector>

#include "statistics/sieve.hpp"

CORRMAX_TARGET_BEGIN

// The smallest values of a row, in order as far as anyone looks.
class Tail {
 public:
  explicit Tail(Index size)
      : kept_(size + 2 * kLanes), sorted_(size), buckets_(size), ends_(size + 1) {}

  // Keeps the values of sign * row that are at most the bound. NaN never is.
  CORRMAX_INLINE void keep(const double* row, Index n_packs, double sign, double bound) {
    double* next = kept_.data();
    for (Index k = 0; k < n_packs; ++k) {
      const Pack value = load(row + k * kLanes) * sign;
      next = append(next, value, value <= bound);
    }
    count_ = next - kept_.data();
  }

  Index count() const { return count_; }

  // Deals the values into as many buckets of equal width.
  void arrange() {
    const Index n = count_;
    if (n == 0) return;
    const double* kept = kept_.data();
    std::fill_n(kept_.data() + n, kLanes, kept[0]);
    Pack lows = kept[0], highs = kept[0];
    for (Index i = 0; i < n; i += kLanes) {
      lows = min(load(kept + i), lows);
      highs = max(load(kept + i), highs);
    }
    const double low = least(lows), high = greatest(highs);
    low_ = low;
    scale_ = double(n - 1) / (high - low);
    int32_t *buckets = buckets_.data(), *ends = ends_.data();
    if (scale_ > 0 && scale_ < std::numeric_limits<double>::max()) {
      const double scale = scale_;
      for (Index i = 0; i < n; ++i) buckets[i] = int32_t((kept[i] - low) * scale);
    } else {
      scale_ = 0;
      std::fill_n(buckets, n, 0);
    }
    std::fill_n(ends, n + 1, 0);
    for (Index i = 0; i < n; ++i) ++ends[buckets[i] + 1];
    for (Index i = 0, total = 0; i <= n; ++i) ends[i] = int32_t(total += ends[i]);
    for (Index i = 0; i < n; ++i) sorted_[ends[buckets[i]]++] = kept[i];
    ordered_from_ = ordered_to_ = 0;
  }

  CORRMAX_INLINE double at(Index rank) {
    double* sorted = sorted_.data();
    if (rank < ordered_from_ || rank >= ordered_to_) {
      const Index bucket = scale_ > 0 ? Index((sorted[rank] - low_) * scale_) : 0;
      ordered_from_ = bucket > 0 ? ends_[bucket - 1] : 0;
      ordered_to_ = ends_[bucket];
      order(sorted + ordered_from_, ordered_to_ - ordered_from_);
    }
    return sorted[rank];
  }

 private:
  static constexpr Index kFew = 8;

  // A few values by exchanges that never branch on them.
  static CORRMAX_INLINE void order(double* values, Index n) {
    if (n > kFew) return std::sort(values, values + n);
    for (Index i = 1; i < n; ++i) {
      double carried = values[i];
      for (Index j = i; j > 0; --j) {
        values[j] = std::max(values[j - 1], carried);
        carried = std::min(values[j - 1], carried);
      }
      values[0] = carried;
    }
  }

  std::vector<double> kept_, sorted_;
  std::vector<int32_t> buckets_, ends_;
  Index count_ = 0, ordered_from_ = 0, ordered_to_ = 0;
  double low_ = 0, scale_ = 0;
};

// Rank (N + 1) q, interpolated and clamped, as in _intervals/quantiles.py. NaN is left out.
class TailQuantiles {
 public:
  TailQuantiles(Index n_draws, Index n_quantiles)
      : n_draws_(n_draws), places_(n_quantiles), tails_{Tail(n_draws), Tail(n_draws)} {}

  // How many of its smallest values, and of its largest, a row must keep.
  std::array<Index, 2> needed(const double* probabilities) {
    locate(probabilities, n_draws_);
    return needed_;
  }

  // False if the sieve kept too few.
  bool find(Sieve& sieve, const double* probabilities, double* result) {
    const Index n_packs = sieve.finish();
    tails_[0].keep(sieve.kept(), n_packs, 1, sieve.low());
    if (sieve.is_narrow()) tails_[1].keep(sieve.kept(), n_packs, -1, -sieve.high());
    const Index n_numbers = tails_[0].count() + (sieve.is_narrow() ? tails_[1].count() : 0);
    const Index n = n_numbers + sieve.n_dropped();
    if (n == 0) {
      std::fill_n(result, places_.size(), std::numeric_limits<double>::quiet_NaN());
      return true;
    }
    locate(probabilities, n);
    if (sieve.is_narrow()) {
      if (tails_[0].count() < needed_[0] || tails_[1].count() < needed_[1]) return false;
      tails_[1].arrange();
    }
    tails_[0].arrange();
    for (const Place& place : places_) {
      const bool upper = place.is_upper && sieve.is_narrow();
      double value = upper ? -tails_[1].at(n - 1 - place.below) : tails_[0].at(place.below);
      if (place.above != place.below) {
        const double next = upper ? -tails_[1].at(n - 1 - place.above) : tails_[0].at(place.above);
        value += place.weight * (next - value);
      }
      *result++ = value;
    }
    return true;
  }

 private:
  struct Place {
    Index below, above;
    double weight;
    bool is_upper;
  };

  void locate(const double* probabilities, Index n) {
    if (probabilities == located_ && n == n_located_) return;
    located_ = probabilities;
    n_located_ = n;
    needed_ = {};
    for (Place& place : places_) {
      const double probability = *probabilities++, wanted = double(n + 1) * probability - 1;
      const double rank = wanted > 0 ? std::min(wanted, double(n - 1)) : 0;
      const Index below = Index(rank + 1e-9);  // a whole rank must not slip down by rounding
      const double weight = rank - double(below);
      place = {below, weight < 1e-9 ? below : below + 1, weight, probability >= 0.5};
      Index& count = needed_[place.is_upper];
      count = std::max(count, place.is_upper ? n - place.below : place.above + 1);
    }
  }

  Index n_draws_, n_located_ = 0;
  const double* located_ = nullptr;
  std::vector<Place> places_;
  std::array<Index, 2> needed_ = {};
  Tail tails_[2];
};

CORRMAX_TARGET_END
