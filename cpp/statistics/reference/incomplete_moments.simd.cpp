// The mean, then the covariance with divisor n, of one sample with gaps. See incomplete.hpp.
#include "resample/engine.hpp"
#include "statistics/reference/incomplete.hpp"

CORRMAX_TARGET_BEGIN
namespace {

class MomentsKernel final : public Kernel {
 public:
  MomentsKernel(const Job& job, const Arguments& arguments, const Control& control)
      : m_(job.samples.at(0).n_columns), moments_(job.samples[0], arguments, control), cov_(m_) {
    require(Index(job.samples[0].features.size()) == m_ * (m_ + 3) / 2, "wrong number of features");
  }

  Index width(bool) const override { return m_ * (m_ + 1); }
  bool needs_counts() const override { return true; }

  LaneSet evaluate(const Resample* groups, bool, Pack* values) override {
    const LaneSet singular = moments_.estimate(groups[0], values, cov_);
    for (int i = 0; i < m_ * m_; ++i) values[m_ + i] = cov_.column(0)[i];
    return singular;
  }

 private:
  int m_;
  IncompleteMoments moments_;
  Square cov_;
};

Output incomplete_moments(const Job& job, const Arguments& arguments, Control& control) {
  return resample(job, arguments, control, construct<MomentsKernel>);
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(incomplete_moments);
