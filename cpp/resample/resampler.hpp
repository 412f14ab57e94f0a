// The source of one group's resamples, kLanes at a time.
#pragma once

#include <memory>
#include <vector>

#include "resample/counts.hpp"
#include "resample/job.hpp"
#include "resample/lane_streams.hpp"
#include "resample/parallel.hpp"

CORRMAX_TARGET_BEGIN

// What a kernel sees of one group.
struct Resample {
  Pack size;         // rows
  const Pack* sums;  // of each feature over those rows
  // Under Scheme::kRows and kWhole, for a kernel that says it needs them. A sample in clusters
  // has counts under kJackknife too, and never slots.
  const Counts* counts = nullptr;
  const uint32_t* slots = nullptr;  // of draw t at t * kLanes + lane
};

class Resampler {
 public:
  virtual ~Resampler() = default;

  // `first` numbers lane 0. A second-level draw is taken from the latest first-level one.
  virtual void draw(Index first, const LaneKeys& keys, bool second_level) = 0;
  // How many different rows each lane of the draw holds, or an upper bound.
  virtual Pack distinct_rows() const { return resample_.size; }
  // Brings resample().sums up to date with the draw, where drawing does not.
  virtual void sum() {}

  const Resample& resample() const { return resample_; }

 protected:
  Resample resample_;
};

std::unique_ptr<Resampler> make_row_resampler(const Job& job, int group, bool keep_order,
                                              const Control& control);
// Gives only sums, and is null where the row resampler would be quicker.
std::unique_ptr<Resampler> make_direct_resampler(const Job& job, int group);
std::unique_ptr<Resampler> make_normal_resampler(const Job& job, int group, const Control& control);
std::unique_ptr<Resampler> make_cluster_resampler(const Job& job, bool only_sums,
                                                  const Control& control);
std::unique_ptr<Resampler> make_jackknife(const Job& job, int group, const Control& control);

CORRMAX_TARGET_END
