// The bootstrap of Welch's statistic, and of each component's, for groups that are centred on their
// own means. Lanes hold columns while a resample's rows are summed, and then resamples.
//
// Samples: the rows of each group.
// Arguments: n_resamples; fixed, the part of the errors' covariance that is not resampled; and for
// each group drawn (its rows in a resample), weights (of its covariance in that of the errors),
// parts (of its mean in the grand mean, or 0) and streams (eight 32-bit words, highest first).
// Values, in a row each: the statistic, and those of the components.
#include <cmath>
#include <cstdint>

#include "linalg/square.hpp"
#include "resample/routines.hpp"

CORRMAX_TARGET_BEGIN
namespace {

constexpr int kTile = 4;  // columns whose products with a pack stay in registers

// NumPy's PCG64, from its state and increment.
class Pcg64 {
 public:
  explicit Pcg64(const double* words)
      : high_(join(words)),
        low_(join(words + 2)),
        add_high_(join(words + 4)),
        add_low_(join(words + 6)) {}

  // In halves, since GCC keeps a 128-bit variable in memory.
  CORRMAX_INLINE Index below(Index n) {
    constexpr uint64_t kHigh = 0x2360ed051fc65da4, kLow = 0x4385df649fccf645;
    const uint64_t low = low_ * kLow + add_low_, carried = uint64_t(__uint128_t(low_) * kLow >> 64);
    high_ = high_ * kLow + (low_ * kHigh + carried + add_high_ + (low < add_low_));
    low_ = low;
    const uint64_t folded = high_ ^ low_, turn = high_ >> 58;
    const uint64_t word = folded >> turn | folded << (-turn & 63);
    return Index((word >> 32) * uint64_t(n) >> 32);
  }

 private:
  static uint64_t join(const double* words) {
    return uint64_t(words[0]) << 32 | uint64_t(words[1]);
  }

  uint64_t high_, low_, add_high_, add_low_;
};

class Group {
 public:
  Group(const Sample& sample, Index drawn, const double* stream)
      : n_(sample.size),
        p_(sample.n_columns),
        n_packs_(p_ / kLanes + 1),
        rows_(size_t(n_) * n_packs_, 0.0),
        drawn_(drawn),
        stream_(stream) {
    for (Index i = 0; i < n_; ++i) {
      for (int j = 0; j <= p_; ++j) {
        rows_[i * n_packs_ + j / kLanes].set(j % kLanes, sample.value(i, j < p_ ? j : kOnes));
      }
    }
  }

  // Into one lane of the lower triangle. The last row takes the plain sums.
  void sum_next_resample(Square& sums, int lane) {
    sum_tile<true>(0, 0, sums, lane);
    for (int j = 0; j < p_; j += kTile) {
      for (int pack = j ? j / kLanes : 1; pack < n_packs_; ++pack) {
        sum_tile<false>(j, pack, sums, lane);
      }
    }
  }

 private:
  // The first tile draws the rows, since the stream and the sums each wait for their last step.
  template <bool kDraws>
  CORRMAX_INLINE void sum_tile(int j, int pack, Square& sums, int lane) {
    Pcg64 stream = stream_;  // a copy can stay in registers
    const Pack* rows = rows_.data();
    Pack a = 0.0, b = 0.0, c = 0.0, d = 0.0;
    for (const Pack*& drawn : drawn_) {
      const Pack* row = kDraws ? drawn = rows + stream.below(n_) * n_packs_ : drawn;
      const double* factors = reinterpret_cast<const double*>(row) + j;
      a += row[pack] * factors[0];
      b += row[pack] * factors[1];
      c += row[pack] * factors[2];
      d += row[pack] * factors[3];
    }
    stream_ = stream;
    double tile[kTile][kLanes];
    store(tile[0], a), store(tile[1], b), store(tile[2], c), store(tile[3], d);
    const int first = pack * kLanes, last = std::min(first + kLanes - 1, p_);
    for (int k = j; k < std::min(j + kTile, p_); ++k) {
      for (int i = std::max(first, k); i <= last; ++i) sums(i, k).set(lane, tile[k - j][i - first]);
    }
  }

  Index n_;
  int p_, n_packs_;
  std::vector<Pack> rows_;  // each with a 1 after it, and then zeros up to a whole pack
  std::vector<const Pack*> drawn_;
  Pcg64 stream_;
};

Output welch(const Job& job, const Arguments& arguments, Control& control) {
  const int p = job.samples.at(0).n_columns;
  const size_t n_groups = job.samples.size();
  const Index count = Index(arguments.number("n_resamples"));
  const auto &fixed = arguments.array("fixed"), &drawn = arguments.array("drawn"),
             &weights = arguments.array("weights"), &parts = arguments.array("parts"),
             &streams = arguments.array("streams");
  require(fixed.size() == size_t(p) * p && drawn.size() == n_groups && weights.size() == n_groups &&
              parts.size() == n_groups && streams.size() == 8 * n_groups && count > 0,
          "the arguments do not fit the groups");
  std::vector<Group> groups;
  for (size_t g = 0; g < n_groups; ++g) {
    const Sample& sample = job.samples[g];
    require(sample.n_columns == p && sample.size > 0 && drawn[g] >= 1, "a group has no such rows");
    groups.emplace_back(sample, Index(drawn[g]), &streams[8 * g]);
  }

  Output output;
  output.values = Matrix(1 + p, count);
  Square sums(p + 1), errors(p), scatter(p);
  std::vector<Pack> grand(p);
  for (Index first = 0; first < count; first += kLanes) {
    for (int j = 0; j < p; ++j) {
      grand[j] = 0.0;
      for (int i = j; i < p; ++i) errors(i, j) = fixed[j * p + i], scatter(i, j) = 0.0;
    }
    for (size_t g = 0; g < n_groups; ++g) {
      control.check();
      for (int lane = 0; lane < kLanes; ++lane) groups[g].sum_next_resample(sums, lane);
      const double m = drawn[g], weight = weights[g] / std::max(m - 1, 1.0);
      for (int j = 0; j < p; ++j) {
        grand[j] += sums(p, j) * std::sqrt(parts[g] / m);
        for (int i = j; i < p; ++i) {
          const Pack outer = sums(p, i) * sums(p, j) * (1 / m);
          errors(i, j) += (sums(i, j) - outer) * weight;
          scatter(i, j) += outer;
        }
      }
    }
    double* values = &output.values.data[first];
    for (int j = 0; j < p; ++j) {
      for (int i = j; i < p; ++i) {
        errors(j, i) = errors(i, j);
        scatter(j, i) = scatter(i, j) = scatter(i, j) - grand[i] * grand[j];
      }
      store_first(values + (1 + j) * count, scatter(j, j) / errors(j, j), count - first);
    }
    invert(errors, 0, control);
    store_first(values, dot(errors.column(0), scatter.column(0), p * p), count - first);
  }
  return output;
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(welch);
