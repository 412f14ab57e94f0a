// Walks over every subset of one regression's terms, split among threads by the first few terms.
//
// Arguments: term_sizes, and matrix, the cross-products of the predictors and then the response.
// A task fills its own column of the output, and the caller combines the columns.
#include <algorithm>
#include <limits>

#include "resample/routines.hpp"
#include "statistics/importance/subset_walk.hpp"

CORRMAX_TARGET_BEGIN
namespace {

struct Problem {
  Problem(const Arguments& arguments, const Control& run_control)
      : terms(arguments), matrix(arguments.array("matrix")), control(run_control) {
    require(Index(matrix.size()) == Index(order()) * order(), "matrix does not fit the terms");
    require(terms.count() <= 40, "too many terms for every subset");
  }
  int order() const { return terms.n_columns() + 1; }
  int n_task_terms() const { return std::clamp(terms.count() - 12, 0, 8); }

  Terms terms;
  const std::vector<double>& matrix;
  const Control& control;
  Matrix output;
};

// Each term's LMG, as a sum over the tasks.
class LmgWorker final : public Worker {
 public:
  static Index width(const Terms& terms) { return terms.count(); }

  explicit LmgWorker(Problem& problem)
      : problem_(problem), walk_(problem.terms, problem.control), matrix_(problem.order()) {
    for (size_t i = 0; i < problem.matrix.size(); ++i) matrix_.column(0)[i] = problem.matrix[i];
  }

  void run(Index task) override {
    const int count = problem_.terms.count();
    std::vector<LaneSet> fixed{0xaa, 0xcc, 0xf0};  // the lanes take every pattern of three terms
    fixed.resize(std::min(count, 3));
    const int n_lanes = 1 << fixed.size();
    for (int bit = 0; bit < problem_.n_task_terms(); ++bit) {
      fixed.push_back((task >> bit) & 1 ? kAllLanes : 0);
    }
    std::vector<Pack> parts(count);
    walk_.run(matrix_, fixed, parts.data());
    for (int term = 0; term < count; ++term) {
      double total = 0;
      for (int lane = 0; lane < n_lanes; ++lane) total += parts[term][lane];
      problem_.output.data[term * problem_.output.columns + task] = total;
    }
  }

 private:
  Problem& problem_;
  SubsetWalk walk_;
  Square matrix_;
};

// Two t x t tables: at (j, s), the sum of j's gains over the subsets of size s; then at (j, k), the
// least excess of j's gain over k's.
class DominanceWorker final : public Worker {
 public:
  static Index width(const Terms& terms) { return 2 * terms.count() * terms.count(); }

  explicit DominanceWorker(Problem& problem)
      : problem_(problem),
        terms_(problem.terms),
        order_(problem.order()),
        t_(terms_.count()),
        levels_(t_ + 2, problem.matrix),
        gains_(t_) {}

  void run(Index task) override {
    sums_.assign(t_ * t_, 0);
    least_.assign(t_ * t_, std::numeric_limits<double>::infinity());
    int size = 0;
    for (int term = 0; term < problem_.n_task_terms(); ++term) {
      if ((task >> term) & 1) enter(term, size++, 0);
    }
    visit(problem_.n_task_terms(), size, uint64_t(task));
    for (int i = 0; i < 2 * t_ * t_; ++i) {
      const double value = i < t_ * t_ ? sums_[i] : least_[i - t_ * t_];
      problem_.output.data[i * problem_.output.columns + task] = value;
    }
  }

 private:
  // From levels_[size] to the next, for the response and every term outside `members`.
  void enter(int term, int size, uint64_t members) {
    const double* from = levels_[size].data();
    double* to = levels_[size + 1].data();
    for (int k = terms_.begin(term); k < terms_.end(term); ++k, from = to) {
      pivot_column_.assign(from + k * order_, from + (k + 1) * order_);
      const double* __restrict pivot = pivot_column_.data();
      for (int other = 0; other <= t_; ++other) {
        if ((members >> other) & 1) continue;
        for (int j = terms_.begin(other); j < (other < t_ ? terms_.end(other) : order_); ++j) {
          const double factor = pivot[j] / pivot[k];
          const Index at = Index(j) * order_;
          for (int i = 0; i < order_; ++i) to[at + i] = from[at + i] - pivot[i] * factor;
        }
      }
    }
  }

  double gain(int term, int size, uint64_t members) {
    const int k = terms_.begin(term), y = order_ - 1;
    const double* matrix = levels_[size].data();
    if (terms_.end(term) == k + 1) {
      return matrix[k * order_ + y] * matrix[k * order_ + y] / matrix[k * order_ + k];
    }
    enter(term, size, members);
    return matrix[y * order_ + y] - levels_[size + 1][y * order_ + y];
  }

  void visit(int first, int size, uint64_t members) {
    problem_.control.check();
    for (int j = 0; j < t_; ++j) {
      const bool inside = (members >> j) & 1;
      gains_[j] = inside ? -std::numeric_limits<double>::infinity() : gain(j, size, members);
    }
    for (int j = 0; j < t_; ++j) {
      if ((members >> j) & 1) continue;
      const double own = gains_[j];
      sums_[j * t_ + size] += own;
      double* __restrict least = &least_[j * t_];
      for (int k = 0; k < t_; ++k) least[k] = std::min(least[k], own - gains_[k]);
    }
    for (int term = first; term < t_; ++term) {
      enter(term, size, members);
      visit(term + 1, size + 1, members | uint64_t(1) << term);
    }
  }

  Problem& problem_;
  const Terms& terms_;
  int order_, t_;
  std::vector<std::vector<double>> levels_;  // by the size of the subset
  std::vector<double> gains_, sums_, least_, pivot_column_;
};

template <class Concrete>
std::unique_ptr<Worker> make_worker(Problem* problem) {
  return std::unique_ptr<Worker>(new Concrete(*problem));
}

template <class Concrete>
Output walk(const Job& job, const Arguments& arguments, Control& control) {
  Problem problem(arguments, control);
  problem.output = Matrix(Concrete::width(problem.terms), Index(1) << problem.n_task_terms());
  run_parallel(problem.output.columns, job.workers, control,
               std::bind(make_worker<Concrete>, &problem));
  return {std::move(problem.output), Matrix()};
}

constexpr Routine lmg = walk<LmgWorker>, dominance = walk<DominanceWorker>;

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(lmg);
CORRMAX_ROUTINE(dominance);
