// Quantiles of a row of draws from its two tails alone, which is several times quicker than a sort.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "resample/job.hpp"
#include "simd/pack.hpp"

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
    double low = kept[0], high = kept[0];
    for (int lane = 0; lane < kLanes; ++lane) {
      low = std::min(low, lows[lane]);
      high = std::max(high, highs[lane]);
    }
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

class TailQuantiles {
 public:
  explicit TailQuantiles(Index n_draws)
      : n_(n_draws),
        n_packs_((n_draws + kLanes - 1) / kLanes),
        outer_(n_ + 3 * kLanes),
        tails_{Tail(n_), Tail(n_)} {}

  // Rank (N + 1) q, interpolated and clamped, as in _intervals/quantiles.py. NaN is left out, and
  // must fill the row's last pack.
  void find(const Pack* row, const double* probabilities, Index count, double* result) {
    Index n = n_, needed[2] = {};
    for (Index k = 0; k < count; ++k) {
      const Place place = locate(probabilities[k], n);
      const int side = probabilities[k] >= 0.5;
      needed[side] = std::max(needed[side], side ? n - place.below : place.above + 1);
    }
    const bool from_tails = fill_tails(row, needed);
    if (!from_tails) {
      tails_[0].keep(reinterpret_cast<const double*>(row), n_packs_, 1, kInfinity);
      tails_[0].arrange();
      n = tails_[0].count();
    }
    for (Index k = 0; k < count; ++k) {
      if (n == 0) {
        result[k] = kNaN;
        continue;
      }
      const Place place = locate(probabilities[k], n);
      const bool upper = from_tails && probabilities[k] >= 0.5;
      result[k] = upper ? -tails_[1].at(n - 1 - place.below) : tails_[0].at(place.below);
      if (place.above == place.below) continue;
      const double next = upper ? -tails_[1].at(n - 1 - place.above) : tails_[0].at(place.above);
      result[k] += place.weight * (next - result[k]);
    }
  }

 private:
  static constexpr double kInfinity = std::numeric_limits<double>::infinity();
  static constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

  struct Place {
    Index below, above;
    double weight;
  };

  static CORRMAX_INLINE Place locate(double probability, Index n) {
    const double wanted = double(n + 1) * probability - 1;
    const double rank = wanted > 0 ? std::min(wanted, double(n - 1)) : 0;
    const Index below = Index(rank + 1e-9);  // a whole rank must not slip down by rounding
    const double weight = rank - double(below);
    return {below, weight < 1e-9 ? below : below + 1, weight};
  }

  // Whatever the distribution, the least of m draws has about 1 / (m + 1) of them below it. So
  // the mean of some such minima is a bound that keeps about that part.
  CORRMAX_INLINE double bound_of(const Pack* row, Index m, double sign) const {
    const Index n_sets = std::min<Index>((n_ / kLanes) / m, 16);
    Pack total = 0.0;
    for (const Pack* set = row; set < row + n_sets * m; set += m) {
      Pack least = set[0] * sign;
      for (Index k = 1; k < m; ++k) least = min(set[k] * sign, least);
      total += least;
    }
    double bound = 0;
    for (int lane = 0; lane < kLanes; ++lane) bound += total[lane];
    return bound / double(n_sets * kLanes);
  }

  // Copies to outer_ all that is not strictly between the limits, NaN too. Returns how much.
  CORRMAX_INLINE Index keep_outside(const Pack* row, double low, double high) {
    double* next = outer_.data();
    for (Index k = 0; k < n_packs_; ++k) {
      next = append(next, row[k], ~((row[k] > low) & (row[k] < high)));
    }
    std::fill_n(next, kLanes, kNaN);
    return next - outer_.data() - (n_packs_ * kLanes - n_);
  }

  // False if the row has NaN, or if no bounds keep enough.
  bool fill_tails(const Pack* row, const Index* needed) {
    const double part = double(std::max(needed[0], needed[1])) / double(n_);
    for (Index m = std::min(Index(1 / (1.35 * part + 0.015)) - 1, n_ / kLanes); m >= 2; m /= 2) {
      const double bounds[2] = {bound_of(row, m, 1), bound_of(row, m, -1)};
      if (!(bounds[0] < -bounds[1])) return false;
      const Index count = keep_outside(row, bounds[0], -bounds[1]);
      for (int side = 0; side < 2; ++side) {
        tails_[side].keep(outer_.data(), (count + kLanes - 1) / kLanes, 1 - 2 * side, bounds[side]);
      }
      if (tails_[0].count() + tails_[1].count() < count) return false;
      if (tails_[0].count() < needed[0] || tails_[1].count() < needed[1]) continue;
      for (int side = 0; side < 2; ++side) tails_[side].arrange();
      return true;
    }
    return false;
  }

  Index n_, n_packs_;
  std::vector<double> outer_;  // both tails together
  Tail tails_[2];
};

CORRMAX_TARGET_END
