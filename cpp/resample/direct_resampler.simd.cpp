// The bootstrap of a small sample, by adding up the features of each drawn row. While the table
// of features stays in cache, that is quicker than counting the rows and multiplying.
#include "resample/resampler.hpp"

CORRMAX_TARGET_BEGIN
namespace {

constexpr int kMostRegisters = 7;        // for one row; two lanes' totals must fit in registers
constexpr Index kCacheBytes = 24 << 10;  // what a table may take of the first cache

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
    LaneStreams streams(keys, group_);
    if (!second_level) {
      streams.fill_slots(n_, size_, slots_.data(), sizeof(Row), 0);
      for (size_t i = 0; i < copies_.size(); ++i) copies_[i] = table_[slots_[i] / sizeof(Row)];
      offsets_.swap(slots_);
      add_rows<false>(table_.data(), offsets_.data());
    } else if (!copies_.empty()) {
      streams.fill_slots(n_, size_, slots_.data(), kLanes * sizeof(Row), sizeof(Row));
      add_rows<false>(copies_.data(), slots_.data());
    } else {
      streams.fill_slots(n_, size_, slots_.data());
      add_rows<true>(table_.data(), slots_.data());
    }
  }

 private:
  struct alignas(kRegisterBytes) Row {
    Doubles part[Registers] = {};
  };
  // Enough lanes at once that no addition waits for another.
  static constexpr int kTogether = Registers <= 3 ? 4 : 2;

  // `draws` are offsets in bytes into `rows` or, if `Indirect`, slots of the first level.
  template <bool Indirect>
  CORRMAX_INLINE void add_rows(const Row* rows, const uint32_t* draws) {
    const char* bytes = reinterpret_cast<const char*>(rows);
    const uint32_t* offsets = offsets_.data();
    Doubles totals[Registers][kLanes];
    for (int first = 0; first < kLanes; first += kTogether) {
      Doubles total[kTogether][Registers] = {};
      size_t next[kTogether];  // looked up a step early, so that no addition waits
      for (int lane = 0; Indirect && lane < kTogether; ++lane)
        next[lane] = offsets[draws[first + lane]];
#pragma GCC unroll 2
      for (const uint32_t *draw = draws + first, *end = draws + size_; draw < end; draw += kLanes) {
#pragma GCC unroll 4
        for (int lane = 0; lane < kTogether; ++lane) {
          const size_t offset = Indirect ? next[lane] : draw[lane];
          if (Indirect) next[lane] = offsets[draw[kLanes + lane]];
#pragma GCC unroll 7
          for (int r = 0; r < Registers; ++r) {
            total[lane][r] +=
                *reinterpret_cast<const Doubles*>(bytes + r * kRegisterBytes + offset);
          }
        }
      }
#pragma GCC unroll 4
      for (int lane = 0; lane < kTogether; ++lane) {
#pragma GCC unroll 7
        for (int r = 0; r < Registers; ++r) totals[r][first + lane] = total[lane][r];
      }
    }
    for (int r = 0; r < Registers; ++r) transpose(totals[r], &sums_[r * kRegisterLanes]);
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
  const Index most_bytes = registers <= 3 ? 3 * kCacheBytes : kCacheBytes;
  if (registers < 1 || registers > kMostRegisters) return nullptr;
  if (sample.size * registers * kRegisterBytes > most_bytes) return nullptr;
  return std::unique_ptr<Resampler>(with_width(registers, job, group));
}

CORRMAX_TARGET_END
