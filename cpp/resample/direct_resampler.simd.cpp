// The bootstrap of a small sample, by adding up the features of each drawn row. While the table
// of features stays in cache, that is quicker than counting the rows and multiplying.
#include <algorithm>

#include "resample/resampler.hpp"

CORRMAX_TARGET_BEGIN
namespace {

constexpr int kMostRegisters = 7;        // for one row; two lanes' totals must fit in registers
constexpr Index kCacheBytes = 26 << 10;  // what a table may take of the first cache

template <int Registers>
class DirectResampler final : public Resampler {
 public:
  DirectResampler(const Job& job, int group)
      : group_(group),
        n_(uint32_t(job.samples[group].size)),
        size_(size_t(n_) * kLanes),
        table_(n_),
        copies_(job.n_inner > 0 && size_ * sizeof(Row) <= kCacheBytes ? size_ : 0),
        slots_(size_ + kLanes),
        offsets_(size_ + kLanes) {
    const Sample& sample = job.samples[group];
    for (Index row = 0; row < sample.size; ++row) {
      for (size_t f = 0; f < sample.features.size(); ++f) {
        table_[row].part[f / kRegisterLanes][f % kRegisterLanes] = sample.feature(f, row);
      }
    }
    resample_ = {double(n_), sums_};
  }

  void draw(Index, const LaneKeys& keys, bool second_level) override {
    if (!second_level) {
      draw_and_add<false, sizeof(Row), 0>(keys, table_.data());
      for (size_t i = 0; i < copies_.size(); ++i) copies_[i] = table_[slots_[i] / sizeof(Row)];
      offsets_.swap(slots_);
    } else if (!copies_.empty()) {
      draw_and_add<false, kLanes * sizeof(Row), sizeof(Row)>(keys, copies_.data());
    } else {
      draw_and_add<true, kLanes, 1>(keys, table_.data());
    }
  }

 private:
  struct alignas(kRegisterBytes) Row {
    Doubles part[Registers] = {};
  };
  // Enough lanes at once that no addition waits for another.
  static constexpr int kTogether = kParts == 1 && Registers <= 2   ? 8
                                   : kParts == 1 || Registers <= 3 ? 4
                                                                   : 2;

  // The running sums of kTogether lanes. Their draws are offsets in bytes into `rows` or, if
  // `Indirect`, slots of the first level.
  template <bool Indirect>
  struct Totals {
    const char* rows;
    const uint32_t *offsets, *draw;
    size_t next[kTogether] = {};  // looked up a step early, so that no addition waits
    Doubles sums[kTogether][Registers] = {};

    CORRMAX_INLINE Totals(const Row* table, const uint32_t* first_level, const uint32_t* draws)
        : rows(reinterpret_cast<const char*>(table)), offsets(first_level), draw(draws) {
      for (int lane = 0; Indirect && lane < kTogether; ++lane) next[lane] = offsets[draw[lane]];
    }

    CORRMAX_INLINE void add_next_row() {
#pragma GCC unroll 8
      for (int lane = 0; lane < kTogether; ++lane) {
        const size_t offset = Indirect ? next[lane] : draw[lane];
        if (Indirect) next[lane] = offsets[draw[kLanes + lane]];
#pragma GCC unroll 7
        for (int r = 0; r < Registers; ++r) {
          sums[lane][r] += *reinterpret_cast<const Doubles*>(rows + r * kRegisterBytes + offset);
        }
      }
      draw += kLanes;
    }
  };

  template <bool Indirect, uint32_t Stride, uint32_t LaneStride>
  CORRMAX_INLINE void draw_and_add(const LaneKeys& keys, const Row* rows) {
    LaneStreams streams(keys, group_);
    const uint32_t n = n_;
    uint32_t *drawn = slots_.data(), *const slots = drawn, *const end = slots + size_;
    // Drawing needs arithmetic and adding needs loads, so with registers to spare they take turns.
    const size_t lead = Registers <= 2 ? std::min<size_t>(4 * kLanes, size_) : size_;
    streams.fill_slots(n, lead, drawn, Stride, LaneStride);
    drawn += lead;
    Doubles by_lane[Registers][kLanes];
#pragma GCC unroll 2
    for (int first = 0; first < kLanes; first += kTogether) {
      Totals<Indirect> totals(rows, offsets_.data(), slots + first);
      for (; Registers <= 2 && first == 0 && drawn < end; drawn += 2 * kLanes) {
        streams.fill_slots(n, 2 * kLanes, drawn, Stride, LaneStride);
        totals.add_next_row();
        totals.add_next_row();
      }
#pragma GCC unroll 2
      while (totals.draw < end) totals.add_next_row();
#pragma GCC unroll 8
      for (int lane = 0; lane < kTogether; ++lane) {
#pragma GCC unroll 7
        for (int r = 0; r < Registers; ++r) by_lane[r][first + lane] = totals.sums[lane][r];
      }
    }
    for (int r = 0; r < Registers; ++r) transpose(by_lane[r], &sums_[r * kRegisterLanes]);
  }

  int group_;
  uint32_t n_;
  size_t size_;  // draws in all lanes
  std::vector<Row> table_;
  std::vector<Row> copies_;  // of the first level's rows, by slot, where they fit in cache
  // The latest draws, and those of the first level; each with a spare row that is safe to look up.
  std::vector<uint32_t> slots_, offsets_;
  Pack sums_[Registers * kRegisterLanes];
};

template <int Registers = kMostRegisters>
Resampler* with_width(Index registers, const Job& job, int group) {
  if constexpr (Registers > 1) {
    if (registers < Registers) return with_width<Registers - 1>(registers, job, group);
  }
  return new DirectResampler<Registers>(job, group);
}

}  // namespace

std::unique_ptr<Resampler> make_direct_resampler(const Job& job, int group) {
  const Sample& sample = job.samples[group];
  const Index registers = (Index(sample.features.size()) + kRegisterLanes - 1) / kRegisterLanes;
  // Narrow rows are worth fetching from the second cache too.
  const Index most_bytes = registers * kRegisterLanes <= 12 ? 3 * kCacheBytes : kCacheBytes;
  if (registers < 1 || registers > kMostRegisters) return nullptr;
  if (sample.size * registers * kRegisterBytes > most_bytes) return nullptr;
  return std::unique_ptr<Resampler>(with_width(registers, job, group));
}

CORRMAX_TARGET_END
