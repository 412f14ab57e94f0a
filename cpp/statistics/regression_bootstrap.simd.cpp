// Holm's abstract bootstrap and the residual bootstrap, for a design with orthonormal columns Q.
//
// The sample's columns are Q and, last, the residuals e; it needs no features. With a for the
// drawn rows, the values are the change in the coefficients: Q' e_a for the residual bootstrap,
// and -(I - Q' Q_a)^-1 Q' e_a for Holm's.
#include <algorithm>

#include "linalg/square.hpp"
#include "resample/engine.hpp"

CORRMAX_TARGET_BEGIN
namespace {

class RegressionKernel final : public Kernel {
 public:
  RegressionKernel(const Job& job, const Arguments& arguments, const Control& control)
      : sample_(job.samples.at(0)),
        control_(control),
        p_(sample_.n_columns - 1),
        holm_(arguments.number("holm") != 0),
        system_(holm_ ? p_ : 0),
        gathered_(kBlockRows) {
    require(p_ > 0 && job.scheme == Scheme::kRows, "this bootstrap draws rows of a design");
  }

  Index width(bool) const override { return p_; }
  bool needs_order() const override { return true; }

  LaneSet evaluate(const Resample* groups, bool, Pack* values) override {
    for (int i = 0; i < p_; ++i) {
      values[i] = 0.0;
      for (int j = 0; j < system_.order(); ++j) system_(i, j) = i == j ? -1.0 : 0.0;
    }
    for (Index first = 0; first < sample_.size; first += kBlockRows) {
      add_products(groups[0].slots, first, p_, values);
      for (int j = 0; j < system_.order(); ++j) {
        add_products(groups[0].slots, first, j, system_.column(j));
      }
    }
    return holm_ ? solve(values) : 0;
  }

 private:
  static constexpr Index kBlockRows = 256;

  // totals += Q' times the drawn rows of a column, over one block.
  void add_products(const uint32_t* slots, Index first, int column, Pack* totals) {
    control_.check();
    const Index rows = std::min(kBlockRows, sample_.size - first);
    const double* source = sample_.columns + column * sample_.size;
    Pack* gathered = gathered_.data();
    for (Index row = 0; row < rows; ++row) {
      const uint32_t* drawn = slots + (first + row) * kLanes;
      CORRMAX_EACH_PART {
        Doubles part{};
        for (int j = 0; j < kRegisterLanes; ++j)
          part[j] = source[drawn[i * kRegisterLanes + j] / kLanes];
        gathered[row].part[i] = part;
      }
    }
    for (int i = 0; i < p_; ++i) {
      const double* q = sample_.columns + i * sample_.size + first;
      Pack even = 0.0, odd = 0.0;
      for (Index row = 0; row + 1 < rows; row += 2) {
        even += gathered[row] * q[row];
        odd += gathered[row + 1] * q[row + 1];
      }
      totals[i] += rows % 2 ? even + odd + gathered[rows - 1] * q[rows - 1] : even + odd;
    }
  }

  // Gaussian elimination, with each lane choosing its own pivots. Returns the singular lanes.
  LaneSet solve(Pack* x) {
    LaneSet singular = 0;
    for (int k = 0; k < p_; ++k) {
      control_.check();
      for (int i = k + 1; i < p_; ++i) {
        const Mask larger = abs(system_(i, k)) > abs(system_(k, k));
        if (!lanes_where(larger)) continue;
        for (int j = k; j < p_; ++j) swap_where(larger, system_(i, j), system_(k, j));
        swap_where(larger, x[i], x[k]);
      }
      singular |= lanes_where_not(abs(system_(k, k)) > 1e-10);
      for (int i = k + 1; i < p_; ++i) {
        const Pack factor = system_(i, k) / system_(k, k);
        for (int j = k + 1; j < p_; ++j) system_(i, j) -= factor * system_(k, j);
        x[i] -= factor * x[k];
      }
    }
    for (int k = p_ - 1; k >= 0; --k) {
      x[k] /= system_(k, k);
      for (int i = 0; i < k; ++i) x[i] -= system_(i, k) * x[k];
    }
    return singular;
  }

  static CORRMAX_INLINE void swap_where(const Mask& mask, Pack& a, Pack& b) {
    const Pack old = a;
    a = select(mask, b, a);
    b = select(mask, old, b);
  }

  const Sample& sample_;
  const Control& control_;
  int p_;
  bool holm_;
  Square system_;  // Q' Q_a - I
  std::vector<Pack> gathered_;
};

Output regression_bootstrap(const Job& job, const Arguments& arguments, Control& control) {
  return resample(job, arguments, control, construct<RegressionKernel>);
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(regression_bootstrap);
