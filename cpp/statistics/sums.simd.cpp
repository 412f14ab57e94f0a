// The smallest kernel: the first group's sums themselves. It times the engine alone, and is the
// pattern to copy for a new statistic.
#include "resample/engine.hpp"

CORRMAX_TARGET_BEGIN
namespace {

class SumsKernel final : public Kernel {
 public:
  SumsKernel(const Job& job, const Arguments&, const Control&)
      : n_features_(Index(job.samples.at(0).features.size())) {}

  Index width(bool second_level) const override { return second_level ? 0 : n_features_; }

  LaneSet evaluate(const Resample* groups, bool second_level, Pack* values) override {
    for (Index j = 0; j < width(second_level); ++j) values[j] = groups[0].sums[j];
    return 0;
  }

 private:
  Index n_features_;
};

Output sums(const Job& job, const Arguments& arguments, Control& control) {
  return resample(job, arguments, control, construct<SumsKernel>);
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(sums);
