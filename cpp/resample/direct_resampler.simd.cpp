// The bootstrap of a small sample, by adding up the features of each drawn row. While the table
// of features stays in cache, that is quicker than counting the rows and multiplying.
#include "resample/resampler.hpp"

CORRMAX_TARGET_BEGIN
namespace {

constexpr int kMostRegisters = 11;  // for one row; the totals must fit in registers too

template <int Registers>
class DirectResampler final : public Resampler {
 public:
  DirectResampler(const Sample& sample, int group)
      : group_(group),
        n_(uint32_t(sample.size)),
        table_(n_),
        slots_((n_ + 1) * kLanes),
        first_level_(n_ * kLanes) {
    for (Index row = 0; row < sample.size; ++row) {
      for (size_t f = 0; f < sample.features.size(); ++f) {
        table_[row].part[f / kRegisterLanes][f % kRegisterLanes] = sample.feature(f, row);
      }
    }
    resample_ = {double(n_), sums_};
  }

  void draw(Index, const LaneKeys& keys, bool second_level) override {
    uint32_t* slots = slots_.data();
    const size_t size = first_level_.size();
    LaneStreams(keys, group_).fill_slots(n_, size, slots);
    uint32_t* __restrict offsets = first_level_.data();
    if (second_level) return add_rows<true>();
    for (size_t i = 0; i < size; ++i) offsets[i] = slots[i] / kLanes * uint32_t(sizeof(Row));
    add_rows<false>();
  }

 private:
  struct Row {
    Doubles part[Registers] = {};
  };
  // Enough lanes at once that no addition waits for another.
  static constexpr int kTogether = Registers <= 3 ? 4 : Registers <= 6 ? 2 : 1;

  template <bool SecondLevel>
  CORRMAX_INLINE void add_rows() {
    const uint32_t *offsets = first_level_.data(), *slots = slots_.data();
    const char* table = reinterpret_cast<const char*>(table_.data());
    const size_t size = first_level_.size();
    Doubles totals[Registers][kLanes];
    for (int first = 0; first < kLanes; first += kTogether) {
      Doubles total[kTogether][Registers] = {};
#pragma GCC unroll 2
      for (size_t i = first; i < size; i += kLanes) {
#pragma GCC unroll 4
        for (int lane = 0; lane < kTogether; ++lane) {
          const uint32_t offset = offsets[SecondLevel ? slots[i + lane] : i + lane];
          const Row& row = *reinterpret_cast<const Row*>(table + offset);
#pragma GCC unroll 12
          for (int r = 0; r < Registers; ++r) total[lane][r] += row.part[r];
        }
      }
#pragma GCC unroll 4
      for (int lane = 0; lane < kTogether; ++lane) {
#pragma GCC unroll 12
        for (int r = 0; r < Registers; ++r) totals[r][first + lane] = total[lane][r];
      }
    }
    for (int r = 0; r < Registers; ++r) transpose(totals[r], &sums_[r * kRegisterLanes]);
  }

  int group_;
  uint32_t n_;
  std::vector<Row> table_;
  std::vector<uint32_t> slots_, first_level_;  // the latter as offsets into the table, in bytes
  Pack sums_[Registers * kRegisterLanes];
};

template <int Registers = kMostRegisters>
Resampler* with_width(Index registers, const Sample& sample, int group) {
  if constexpr (Registers > 1) {
    if (registers < Registers) return with_width<Registers - 1>(registers, sample, group);
  }
  return new DirectResampler<Registers>(sample, group);
}

}  // namespace

std::unique_ptr<Resampler> make_direct_resampler(const Job& job, int group) {
  const Sample& sample = job.samples[group];
  const Index registers = (Index(sample.features.size()) + kRegisterLanes - 1) / kRegisterLanes;
  // Narrow rows are worth fetching from the second cache too.
  const Index most_bytes = registers <= 3 ? 128 << 10 : 36 << 10;
  if (registers < 1 || registers > kMostRegisters) return nullptr;
  if (sample.size * registers * kRegisterBytes > most_bytes) return nullptr;
  return std::unique_ptr<Resampler>(with_width(registers, sample, group));
}

CORRMAX_TARGET_END
