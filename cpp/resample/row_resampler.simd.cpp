// Resamples made of the sample's own rows: the bootstrap and the jackknife.
#include <algorithm>
#include <limits>

#include "resample/feature_sums.hpp"
#include "resample/resampler.hpp"

CORRMAX_TARGET_BEGIN
namespace {

class RowResampler final : public Resampler {
 public:
  RowResampler(const Job& job, int group, bool keep_order, const Control& control)
      : control_(control),
        group_(group),
        n_(job.samples[group].size),
        whole_(job.scheme == Scheme::kWhole),
        sums_(job.samples[group], control),
        counts_(job.samples[group].features.empty() && keep_order ? 0 : n_),
        first_slots_(keep_order || job.n_inner > 0 ? n_ * kLanes : 0),
        second_slots_(keep_order && job.n_inner > 0 ? n_ * kLanes : 0) {
    for (size_t slot = 0; slot < first_slots_.size(); ++slot) first_slots_[slot] = uint32_t(slot);
    resample_ = {double(n_), sums_.sums(), &counts_, first_slots_.data()};
  }

  void draw(Index, const LaneKeys& keys, bool second_level) override {
    if (whole_) return;
    std::vector<uint32_t>& kept = second_level ? second_slots_ : first_slots_;
    uint32_t* order = kept.empty() ? nullptr : kept.data();
    resample_.slots = order;
    counts_.clear();
    const uint32_t* parent = second_level ? first_slots_.data() : nullptr;
    if (counts_.words()) {
      tally(keys, parent, counts_.words(), order);
    } else {
      tally(keys, parent, counts_.bytes(), order);
    }
  }

  Pack distinct_rows() const override { return counts_.distinct(n_); }

  void sum() override { sums_.compute(counts_); }

 private:
  template <class Count>
  void tally(const LaneKeys& keys, const uint32_t* parent, Count* counts, uint32_t* order) {
    constexpr Index kChunk = 128;
    LaneStreams streams(keys, group_);
    const uint32_t n = uint32_t(n_);
    alignas(32) uint32_t slots[kChunk * kLanes];
    for (Index first = 0; first < n; first += kChunk) {
      control_.check();
      const Index size = std::min(kChunk, n - first) * kLanes;
      streams.fill_slots(n, size, slots);
      if (!counts) {
        // A kernel that reads only the order needs no counts.
      } else if (parent) {
#pragma GCC unroll 8
        for (Index i = 0; i < size; ++i) ++counts[parent[slots[i]]];
      } else {
#pragma GCC unroll 8
        for (Index i = 0; i < size; ++i) ++counts[slots[i]];
      }
      if (order && parent) {
        for (Index i = 0; i < size; ++i) *order++ = parent[slots[i]];
      } else if (order) {
        order = std::copy_n(slots, size, order);
      }
    }
  }

  const Control& control_;
  int group_;
  Index n_;
  bool whole_;
  FeatureSums sums_;
  Counts counts_;
  std::vector<uint32_t> first_slots_, second_slots_;
};

class Jackknife final : public Resampler {
 public:
  Jackknife(const Job& job, int group, const Control& control)
      : sample_(job.samples[group]), totals_(sample_, control), sums_(sample_.features.size()) {
    for (int earlier = 0; earlier < group; ++earlier) offset_ += job.samples[earlier].size;
    totals_.compute(Counts(sample_.size));
    resample_.sums = sums_.data();
  }

  void draw(Index first, const LaneKeys&, bool) override {
    std::vector<Pack> left_out(sample_.n_columns + 1, 0.0);  // the ones, then the columns
    for (int lane = 0; lane < kLanes; ++lane) {
      const Index row = first + lane - offset_;
      if (row < 0 || row >= sample_.size) continue;
      left_out[0].set(lane, 1.0);
      for (int j = 0; j < sample_.n_columns; ++j) {
        left_out[j + 1].set(lane, sample_.columns[j * sample_.size + row]);
      }
    }
    resample_.size = double(sample_.size) - left_out[0];
    for (size_t f = 0; f < sums_.size(); ++f) {
      const auto [a, b] = sample_.features[f];
      sums_[f] = totals_.sums()[f] - left_out[a + 1] * left_out[b + 1];
    }
  }

 private:
  const Sample& sample_;
  Index offset_ = 0;
  FeatureSums totals_;
  std::vector<Pack> sums_;
};

}  // namespace

std::unique_ptr<Resampler> make_row_resampler(const Job& job, int group, bool keep_order,
                                              const Control& control) {
  require(job.samples[group].size <= std::numeric_limits<uint32_t>::max() / kLanes,
          "too many rows");
  return std::unique_ptr<Resampler>(new RowResampler(job, group, keep_order, control));
}

std::unique_ptr<Resampler> make_jackknife(const Job& job, int group, const Control& control) {
  return std::unique_ptr<Resampler>(new Jackknife(job, group, control));
}

CORRMAX_TARGET_END
