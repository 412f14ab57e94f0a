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
        panels_((system_.order() / kRegisterLanes + 1) * sample_.size) {
    require(p_ > 0 && job.scheme == Scheme::kRows, "this bootstrap draws rows of a design");
    for (int j = 0; j <= system_.order(); ++j) {
      const double* column = sample_.columns + (holm_ ? j : p_) * sample_.size;
      Register* panel = &panels_[j / kRegisterLanes * sample_.size];
      for (Index row = 0; row < sample_.size; ++row)
        panel[row].values[j % kRegisterLanes] = column[row];
    }
  }

  Index width(bool) const override { return p_; }
  bool needs_order() const override { return true; }

  LaneSet evaluate(const Resample* groups, bool, Pack* values) override {
    // The drawn columns: for Holm those of Q and then e, else e alone.
    const int n_drawn = system_.order() + 1;
    for (int first = 0; first < n_drawn; first += kRegisterLanes) {
      for (int i = 0; i < p_; i += 2) {
        Pack products[2][kRegisterLanes];
        multiply(groups[0].slots, first / kRegisterLanes, i, products);
        for (int k = 0; k < 2 && i + k < p_; ++k) {
          for (int j = first; j < std::min(first + kRegisterLanes, n_drawn); ++j) {
            const Pack& product = products[k][j - first];
            if (j == n_drawn - 1) {
              values[i + k] = product;
            } else {
              system_(i + k, j) = product - double(j == i + k);
            }
          }
        }
      }
    }
    return holm_ ? solve(values) : 0;
  }

 private:
  static constexpr Index kBlockRows = 16384;  // between checks for an interrupt

  struct alignas(kRegisterBytes) Register {
    Doubles values = {};
  };

  // Columns i and i + 1 of Q times the drawn rows of one panel.
  void multiply(const uint32_t* slots, int panel, int i, Pack (*products)[kRegisterLanes]) const {
    const Index n = sample_.size;
    const Register* rows = &panels_[panel * n];
    const double *q = sample_.columns + i * n, *next_q = q + n;  // after the last comes e
    Doubles totals[2][kLanes];
    for (int first = 0; first < kLanes; first += 4) {
      Doubles total[2][4] = {};
      for (Index t = 0; t < n;) {
        control_.check();
        for (const Index end = std::min(t + kBlockRows, n); t < end; ++t) {
#pragma GCC unroll 4
          for (int lane = 0; lane < 4; ++lane) {
            const Doubles row = rows[slots[t * kLanes + first + lane] / kLanes].values;
            total[0][lane] += row * q[t];
            total[1][lane] += row * next_q[t];
          }
        }
      }
      for (int k = 0; k < 2; ++k) {
        for (int lane = 0; lane < 4; ++lane) totals[k][first + lane] = total[k][lane];
      }
    }
    for (int k = 0; k < 2; ++k) transpose(totals[k], products[k]);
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
  Square system_;                 // Q' Q_a - I
  std::vector<Register> panels_;  // the drawn columns, a register's width at a time, row by row
};

Output regression_bootstrap(const Job& job, const Arguments& arguments, Control& control) {
  return resample(job, arguments, control, construct<RegressionKernel>);
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(regression_bootstrap);
