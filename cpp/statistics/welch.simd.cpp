// The bootstrap of Welch's statistic, and of each component's, for groups that are centred on their
// own means. Lanes hold columns while a resample's rows are summed, and then resamples.
//
// Samples: the rows of each group.
// Arguments: n_resamples; fixed, the part of the errors' covariance that is not resampled; and for
// each group drawn (its rows in a resample), weights (of its covariance in that of the errors)
// and parts (of its mean in the grand mean, or 0).
// Values, in a row each: the statistic, and those of the components.
#include <cmath>
#include <cstdint>

#include "linalg/square.hpp"
#include "resample/lane_streams.hpp"
#include "resample/routines.hpp"

CORRMAX_TARGET_BEGIN
namespace {

constexpr int kTile = kParts == 1 ? 8 : 4;  // columns whose products with a pack stay in registers

class Group {
 public:
  Group(const Sample& sample, Index drawn)
      : n_(sample.size),
        drawn_(drawn),
        p_(sample.n_columns),
        n_packs_((p_ + kLanes - 1) / kLanes),
        rows_(size_t(n_) * n_packs_, 0.0),
        offsets_(size_t(drawn + 1) * kLanes) {
    for (Index i = 0; i < n_; ++i) {
      for (int j = 0; j < p_; ++j) {
        rows_[i * n_packs_ + j / kLanes].set(j % kLanes, sample.value(i, j));
      }
    }
  }

  // Into the lower triangle. The last row takes the plain sums.
  void sum_resamples(LaneStreams streams, Square& sums) {
    streams.fill_slots(uint32_t(n_), drawn_ * kLanes, offsets_.data(), n_packs_, 0);
    for (int j = 0; j < p_; j += kTile) {
      for (int pack = j / kLanes; pack < n_packs_; ++pack) sum_tile(j, pack, sums);
    }
  }

 private:
  CORRMAX_INLINE void sum_tile(int j, int pack, Square& sums) const {
    Doubles by_lane[kTile + 1][kParts][kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
      Doubles totals[kTile + 1][kParts] = {};
      for (Index t = 0; t < drawn_; ++t) {
        const Pack* row = &rows_[offsets_[t * kLanes + lane]];
        const double* factors = reinterpret_cast<const double*>(row) + j;
#pragma GCC unroll 9
        for (int k = 0; k <= kTile; ++k) {
          CORRMAX_EACH_PART totals[k][i] += row[pack].part[i] * (k < kTile ? factors[k] : 1.0);
        }
      }
#pragma GCC unroll 9
      for (int k = 0; k <= kTile; ++k) CORRMAX_EACH_PART by_lane[k][i][lane] = totals[k][i];
    }
    const int first = pack * kLanes, end = std::min(first + kLanes, p_);
    for (int k = 0; k <= kTile; ++k) {
      Pack column[kLanes];
      CORRMAX_EACH_PART transpose(by_lane[k][i], column + i * kRegisterLanes);
      for (int i = k < kTile ? std::max(first, j + k) : first; i < end; ++i) {
        (k < kTile ? sums(i, j + k) : sums(p_, i)) = column[i - first];
      }
    }
  }

  Index n_, drawn_;
  int p_, n_packs_;
  std::vector<Pack> rows_;         // each with zeros after it, up to a whole pack
  std::vector<uint32_t> offsets_;  // of the drawn rows, lane by lane
};

Output welch(const Job& job, const Arguments& arguments, Control& control) {
  const int p = job.samples.at(0).n_columns;
  const size_t n_groups = job.samples.size();
  const Index count = Index(arguments.number("n_resamples"));
  const auto &fixed = arguments.array("fixed"), &drawn = arguments.array("drawn"),
             &weights = arguments.array("weights"), &parts = arguments.array("parts");
  require(fixed.size() == size_t(p) * p && drawn.size() == n_groups && weights.size() == n_groups &&
              parts.size() == n_groups && count > 0,
          "the arguments do not fit the groups");
  std::vector<Group> groups;
  for (size_t g = 0; g < n_groups; ++g) {
    const Sample& sample = job.samples[g];
    require(sample.n_columns == p && sample.size > 0 && drawn[g] >= 1, "a group has no such rows");
    groups.emplace_back(sample, Index(drawn[g]));
  }

  Output output;
  output.values = Matrix(1 + p, count);
  Square sums(p + 1), errors(p), scatter(p);
  std::vector<Pack> grand(p);
  const Key root = Key().then(job.seed).then(job.simulated_sample);
  for (Index first = 0; first < count; first += kLanes) {
    LaneKeys keys;
    for (int lane = 0; lane < kLanes; ++lane) keys[lane] = root.then(first + lane).then(0).then(0);
    for (int j = 0; j < p; ++j) {
      grand[j] = 0.0;
      for (int i = j; i < p; ++i) errors(i, j) = fixed[j * p + i], scatter(i, j) = 0.0;
    }
    for (size_t g = 0; g < n_groups; ++g) {
      control.check();
      groups[g].sum_resamples(LaneStreams(keys, g), sums);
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
