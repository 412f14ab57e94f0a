// The components of a reference's own rows, each against the covariance of the others.
//
// The one sample holds each row's residuals e and, last, 1 - h for its leverage h. Without that
// row the scatter is less by e e' / (1 - h), and the row's own residual is e / (1 - h).
// Arguments: scatter (p x p), and degrees (of freedom, once the row is left out).
// Values: a row for each of W and then of z, with a column for each row of the sample.
#include <functional>

#include "linalg/inverse_sqrt.hpp"
#include "resample/routines.hpp"

CORRMAX_TARGET_BEGIN
namespace {

struct Rows {
  const Sample& sample;
  const std::vector<double>& scatter;
  double degrees;
  const Control& control;
  Output& output;

  std::unique_ptr<Worker> operator()();
};

class LeftOutWorker final : public Worker {
 public:
  explicit LeftOutWorker(Rows& rows)
      : rows_(rows),
        p_(rows.sample.n_columns - 1),
        root_(p_, rows.control),
        residuals_(p_ + 1),
        scales_(p_),
        values_(2 * p_) {}

  void run(Index batch) override {
    const Index n = rows_.sample.size, first = batch * kLanes;
    for (int j = 0; j <= p_; ++j) {
      for (int lane = 0; lane < kLanes; ++lane) {
        residuals_[j].set(lane, rows_.sample.columns[j * n + std::min(first + lane, n - 1)]);
      }
    }
    const Pack weight = 1.0 / residuals_[p_];
    for (int j = 0; j < p_; ++j) {
      const Pack deleted = residuals_[j] * weight;
      for (int i = j; i < p_; ++i) {
        root_.entry(i, j) = rows_.scatter[j * p_ + i] - deleted * residuals_[i];
      }
      scales_[j] = 1.0 / sqrt(root_.entry(j, j));
      values_[p_ + j] = values_[j] = deleted * scales_[j] * std::sqrt(rows_.degrees);
    }
    for (int j = 0; j < p_; ++j) {
      for (int i = j; i < p_; ++i) root_.entry(i, j) *= scales_[i] * scales_[j];
    }
    root_.factor(1e-16 * p_, 0);
    root_.apply(values_.data());
    for (int j = 0; j < 2 * p_; ++j) {
      for (int lane = 0; lane < kLanes && first + lane < n; ++lane) {
        rows_.output.values.data[j * n + first + lane] = values_[j][lane];
      }
    }
  }

 private:
  Rows& rows_;
  int p_;
  InverseSqrt<> root_;
  std::vector<Pack> residuals_, scales_, values_;
};

std::unique_ptr<Worker> Rows::operator()() {
  return std::unique_ptr<Worker>(new LeftOutWorker(*this));
}

Output left_out(const Job& job, const Arguments& arguments, Control& control) {
  const Sample& sample = job.samples.at(0);
  const Index p = sample.n_columns - 1;
  require(p > 0 && Index(arguments.array("scatter").size()) == p * p, "scatter is not p x p");
  Output output;
  output.values = Matrix(2 * p, sample.size);
  Rows rows{sample, arguments.array("scatter"), arguments.number("degrees"), control, output};
  run_parallel((sample.size + kLanes - 1) / kLanes, job.workers, control, std::ref(rows));
  return output;
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(left_out);
