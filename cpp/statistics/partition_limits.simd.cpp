// Quantiles of the partition's pivots, formed a few cases at a time and never stored whole.
//
// The one sample is a flat array of the components' draws: (cases, p, n_draws) or, if there are
// weights, (units, p, n_draws), of which each case is a weighted sum.
// Arguments:
//   n_variables, n_draws
//   estimates      W, (cases, p)
//   weights        (cases, units), or empty
//   pivot          a Pivot
//   of_direction   whether the quantity is W / |W|, not W
//   squared        and whether it is then squared
//   trust          for each case, under the calibrated pivots; see _partition/calibrated.py
//   probabilities  n_quantiles of them, for all alike or for each case and variable
// Values: a row for each case and variable, with a column for each probability.
#include <functional>

#include "resample/routines.hpp"
#include "statistics/tails.hpp"

CORRMAX_CHOICES(Pivot, kAdditive, kReflection, kFisher)

CORRMAX_TARGET_BEGIN
namespace {

constexpr int kTile = 12 / kParts;  // cases whose totals stay in registers

struct Problem {
  Problem(const Job& job, const Arguments& arguments, const Control& control_)
      : control(control_),
        draws(job.samples.at(0).columns),
        p(Index(arguments.number("n_variables"))),
        n_draws(Index(arguments.number("n_draws"))),
        n_quantiles(Index(arguments.number("n_quantiles"))),
        estimates(arguments.array("estimates")),
        weights(arguments.array("weights")),
        trust(arguments.array("trust")),
        probabilities(arguments.array("probabilities")),
        pivot(Pivot(arguments.number("pivot"))),
        of_direction(arguments.number("of_direction") != 0),
        squared(arguments.number("squared") != 0) {
    require(p > 0 && n_draws > 0 && n_quantiles > 0 && !estimates.empty(), "nothing to do");
    n_cases = Index(estimates.size()) / p;
    n_units = Index(weights.size()) / n_cases;
    require(job.samples[0].size == (n_units ? n_units : n_cases) * p * n_draws, "wrong draws");
    require(pivot == kAdditive || Index(trust.size()) == n_cases, "each case needs a trust");
    const Index given = Index(probabilities.size());
    require(given == n_quantiles || given == n_quantiles * n_cases * p, "wrong probabilities");
    is_coupled = of_direction || pivot != kAdditive;
    // More cases at once read the units' draws less often, but their own must stay in cache.
    const Index n_tiles = n_units <= 16 ? 1 : is_coupled ? 2 : 4;
    group = n_units ? n_tiles * kTile : 1;
    n_groups = (n_cases + group - 1) / group;
    output.values = Matrix(n_cases * p, n_quantiles);
  }

  std::unique_ptr<Worker> operator()();

  const Control& control;
  const double* draws;
  Index p, n_draws, n_quantiles, n_cases = 0, n_units = 0, group = 0, n_groups = 0;
  const std::vector<double>&estimates, &weights, &trust, &probabilities;
  Pivot pivot;
  bool of_direction, squared;
  bool is_coupled = false;  // whether a variable's pivot depends on the others' draws
  Output output;
};

// A task is a group of cases: all their variables if those are coupled, and otherwise one.
class LimitsWorker final : public Worker {
 public:
  explicit LimitsWorker(Problem& problem)
      : at_(problem),
        n_packs_((at_.n_draws + kLanes - 1) / kLanes),
        width_(at_.is_coupled ? at_.p : 1),
        rows_(new Pack[at_.group * width_ * n_packs_]),
        shrink_(at_.is_coupled ? n_packs_ : 0),
        along_(at_.is_coupled ? n_packs_ : 0),
        weights_(at_.group * at_.n_units),
        quantiles_(at_.n_draws) {}

  void run(Index task) override {
    const Index first = task % at_.n_groups * at_.group, variable = task / at_.n_groups;
    const Index count = std::min(at_.group, at_.n_cases - first);
    for (Index j = 0; j < width_; ++j) {
      at_.control.check();
      at_.n_units ? combine(first, count, variable + j, j) : copy(first, variable + j, j);
    }
    for (Index c = 0; c < count; ++c) {
      const double* estimate = &at_.estimates[(first + c) * at_.p];
      const double length = at_.is_coupled ? measure(row(c, 0), estimate) : 0;
      for (Index j = 0; j < width_; ++j) {
        at_.control.check();
        const double trust = at_.pivot == kAdditive ? 0 : at_.trust[first + c];
        transform(row(c, j), estimate[variable + j], length, trust);
        report(row(c, j), (first + c) * at_.p + variable + j);
      }
    }
  }

 private:
  static constexpr double kTiny = 1e-300, kEdge = 1 - 1e-12;

  Pack* row(Index c, Index j) const { return &rows_[(c * width_ + j) * n_packs_]; }

  CORRMAX_INLINE Pack read(const double* draws, Index k) const {
    return load_first(draws + k * kLanes, at_.n_draws - k * kLanes);
  }

  void copy(Index c, Index variable, Index j) {
    const double* draws = at_.draws + (c * at_.p + variable) * at_.n_draws;
    for (Index k = 0; k < n_packs_; ++k) row(0, j)[k] = read(draws, k);
  }

  void combine(Index first, Index count, Index variable, Index j) {
    const Index n_units = at_.n_units, stride = at_.p * at_.n_draws;
    for (Index c = 0; c < at_.group; ++c) {  // by tile, then unit, then case
      for (Index u = 0; u < n_units; ++u) {
        const double weight = c < count ? at_.weights[(first + c) * n_units + u] : 0;
        weights_[(c / kTile * n_units + u) * kTile + c % kTile] = weight;
      }
    }
    const double* draws = at_.draws + variable * at_.n_draws;
    const Index whole = at_.n_draws / kLanes;
    for (Index k = 0; k < whole; ++k) {
      for (Index c = 0; c < count; c += kTile)
        add_units(draws + k * kLanes, stride, c, row(c, j) + k);
    }
    if (whole == n_packs_) return;
    std::vector<Pack> last(n_units);
    for (Index u = 0; u < n_units; ++u) last[u] = read(draws + u * stride, whole);
    const double* padded = reinterpret_cast<const double*>(last.data());
    for (Index c = 0; c < count; c += kTile) add_units(padded, kLanes, c, row(c, j) + whole);
  }

  CORRMAX_INLINE void add_units(const double* draws, Index stride, Index c, Pack* result) const {
    Doubles total[kTile][kParts] = {};
    const double* weight = &weights_[c * at_.n_units];
    for (Index u = 0, n = at_.n_units; u < n; ++u, draws += stride, weight += kTile) {
      __builtin_prefetch(draws + 2 * kLanes);
      const Pack unit = load(draws);
#pragma GCC unroll 6
      for (int t = 0; t < kTile; ++t) CORRMAX_EACH_PART total[t][i] += unit.part[i] * weight[t];
    }
#pragma GCC unroll 6
    for (int t = 0; t < kTile; ++t) {
      CORRMAX_EACH_PART result[t * width_ * n_packs_].part[i] = total[t][i];
    }
  }

  // For each draw, 1 over its length, and its cosine with the estimate. Returns |W|.
  double measure(const Pack* rows, const double* estimate) {
    double squared_length = 0;
    for (Index j = 0; j < at_.p; ++j) squared_length += estimate[j] * estimate[j];
    const double length = std::max(std::sqrt(squared_length), kTiny);
    const double twice = at_.pivot == kAdditive ? 2 : 0;  // Method A's is that of 2 W - W*
    for (Index k = 0; k < n_packs_; ++k) shrink_[k] = along_[k] = 0.0;
    for (Index j = 0; j < at_.p; ++j, rows += n_packs_) {
      const double centre = twice * estimate[j], direction = estimate[j] / length;
      for (Index k = 0; k < n_packs_; ++k) {
        shrink_[k] += (rows[k] - centre) * (rows[k] - centre);
        along_[k] += rows[k] * direction;
      }
    }
    for (Index k = 0; k < n_packs_; ++k) {
      shrink_[k] = 1.0 / max(sqrt(shrink_[k]), twice ? 0 : kTiny);
      along_[k] *= shrink_[k];
    }
    return length;
  }

  // Replaces a component's draws by those of the quantity.
  void transform(Pack* draws, double estimate, double length, double trust) const {
    const double direction = estimate / length, twice = 2 * estimate;
    const double cosine = std::clamp(direction, -kEdge, kEdge);
    const double odds = (1 + cosine) * (1 + cosine) / ((1 - cosine) * (1 - cosine));
    const Pivot pivot = at_.pivot;
    const bool of_direction = at_.of_direction, squared = at_.squared;
    for (Index k = 0; k < n_packs_; ++k) {
      const Pack additive = twice - draws[k];
      Pack value = additive;
      if (pivot == kAdditive) {
        if (of_direction) value *= shrink_[k];
      } else {
        const Pack turned = draws[k] * shrink_[k];
        if (pivot == kReflection) {  // as far from the estimate as the draw, but the other way
          value = along_[k] * (2 * direction) - turned;
        } else {  // tanh(2 artanh(direction) - artanh(turned)), which can approach 1
          const Pack bounded = min(max(turned, -kEdge), kEdge);
          const Pack above = (1.0 - bounded) * odds, below = 1.0 + bounded;
          value = (above - below) / (above + below);
        }
        // Near a distance of 0 the errors are additive, as Method A has them.
        if (!of_direction)
          value = value * shrink_[k] * (trust * length * length) + additive * (1 - trust);
      }
      draws[k] = squared ? value * value : value;
    }
  }

  void report(Pack* draws, Index index) {
    for (Index i = at_.n_draws; i < n_packs_ * kLanes; ++i) {
      draws[i / kLanes].set(int(i % kLanes), std::numeric_limits<double>::quiet_NaN());
    }
    const Index count = at_.n_quantiles;
    const Index own = Index(at_.probabilities.size()) == count ? 0 : index * count;
    quantiles_.find(draws, &at_.probabilities[own], count, &at_.output.values.data[index * count]);
  }

  Problem& at_;
  Index n_packs_, width_;
  std::unique_ptr<Pack[]> rows_;
  std::vector<Pack> shrink_, along_;
  std::vector<double> weights_;
  TailQuantiles quantiles_;
};

std::unique_ptr<Worker> Problem::operator()() {
  return std::unique_ptr<Worker>(new LimitsWorker(*this));
}

Output partition_limits(const Job& job, const Arguments& arguments, Control& control) {
  Problem problem(job, arguments, control);
  const Index n_tasks = problem.n_groups * (problem.is_coupled ? 1 : problem.p);
  run_parallel(n_tasks, job.workers, control, std::ref(problem));
  return std::move(problem.output);
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(partition_limits);
