// Quantiles of the partition's pivots, formed a little at a time and never stored whole.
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

constexpr int kTile = kTilePacks;            // cases
constexpr int kDepth = kParts == 1 ? 2 : 1;  // packs of each, where there are registers to spare

constexpr int kLargeGroup = 48;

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
    // More cases at once read the units' draws less often, but at worst each keeps all its own.
    const bool has_room = kLargeGroup * (is_coupled ? p : 1) * n_draws <= Index(1) << 25;
    group = n_units == 0 ? 1 : n_units > 16 && has_room ? kLargeGroup : kTile;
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
        chunk_(at_.group * width_ > 256 ? 16 : 32),
        rows_(new Pack[at_.group * width_ * (chunk_ + 1)]),
        shrink_(chunk_),
        along_(chunk_),
        units_(at_.n_units * kDepth),
        weights_(at_.group * at_.n_units),
        quantiles_(at_.n_draws, at_.n_quantiles) {
    for (Index r = 0; r < at_.group * width_; ++r) sieves_.emplace_back(at_.n_draws);
  }

  void run(Index task) override {
    first_ = task % at_.n_groups * at_.group;
    count_ = std::min(at_.group, at_.n_cases - first_);
    variable_ = task / at_.n_groups;
    for (Index c = 0; c < at_.group; ++c) {  // by tile, then unit, then case
      for (Index u = 0, n = at_.n_units; u < n; ++u) {
        const double weight = c < count_ ? at_.weights[(first_ + c) * n + u] : 0;
        weights_[(c / kTile * n + u) * kTile + c % kTile] = weight;
      }
    }
    sift(true);
    if (report()) return;
    sift(false);
    report();
  }

 private:
  static constexpr double kTiny = 1e-300, kEdge = 1 - 1e-12;

  // A spare pack keeps the rows in different sets of the cache.
  Pack* row(Index c, Index j) const { return &rows_[(c * width_ + j) * (chunk_ + 1)]; }

  // Of a row among those of all cases.
  Index place(Index c, Index j) const { return (first_ + c) * at_.p + variable_ + j; }

  const double* probabilities(Index c, Index j) const {
    const bool alike = Index(at_.probabilities.size()) == at_.n_quantiles;
    return &at_.probabilities[alike ? 0 : place(c, j) * at_.n_quantiles];
  }

  // Passes all the pivots through the sieves, a chunk of draws at a time.
  void sift(bool tails_only) {
    for (Sieve& sieve : sieves_) sieve.start();
    for (start_ = 0; start_ < n_packs_; start_ += chunk_) {
      size_ = std::min(chunk_, n_packs_ - start_);
      for (Index j = 0; j < width_; ++j) at_.n_units ? combine(j) : copy(j);
      const bool narrows = tails_only && start_ + size_ == std::min(Sieve::kSamplePacks, n_packs_);
      for (Index c = 0; c < count_; ++c) {
        at_.control.check();
        sift_case(c, narrows);
      }
    }
  }

  void sift_case(Index c, bool narrows) {
    const double* estimate = &at_.estimates[(first_ + c) * at_.p];
    const double length = at_.is_coupled ? measure(row(c, 0), estimate) : 0;
    const double trust = at_.pivot == kAdditive ? 0 : at_.trust[first_ + c];
    for (Index j = 0; j < width_; ++j) {
      Sieve& sieve = sieves_[c * width_ + j];
      if (j + 2 < width_) (&sieve + 2)->prefetch();
      Pack* values = row(c, j);
      transform(values, estimate[variable_ + j], length, trust);
      if (const Index spare = (start_ + size_) * kLanes - at_.n_draws; spare > 0) {
        const Pack nothing = std::numeric_limits<double>::quiet_NaN();
        values[size_ - 1] = select(mask_of(kAllLanes >> spare), values[size_ - 1], nothing);
      }
      sieve.add(values, size_);
      if (narrows) sieve.narrow(quantiles_.needed(probabilities(c, j)));
    }
  }

  // False if any sieve kept too few.
  bool report() {
    for (Index c = 0; c < count_; ++c) {
      for (Index j = 0; j < width_; ++j) {
        at_.control.check();
        double* result = &at_.output.values.data[place(c, j) * at_.n_quantiles];
        if (!quantiles_.find(sieves_[c * width_ + j], probabilities(c, j), result)) return false;
      }
    }
    return true;
  }

  void copy(Index j) {
    const double* draws = at_.draws + place(0, j) * at_.n_draws;
    Pack* target = row(0, j);
    for (Index k = 0, first = start_ * kLanes; k < size_; ++k, first += kLanes) {
      target[k] = load_first(draws + first, at_.n_draws - first);
    }
  }

  void combine(Index j) {
    at_.control.check();
    const Index n_units = at_.n_units, stride = at_.p * at_.n_draws;
    const Index per_tile = (n_units * kTile + count_ - 1) / count_;
    const double* draws = at_.draws + (variable_ + j) * at_.n_draws + start_ * kLanes;
    for (Index k = 0; k < size_; k += kDepth, draws += kDepth * kLanes) {
      read_units(draws, stride, at_.n_draws - (start_ + k) * kLanes);
      // The units lie too far apart for the processor to foresee, so each tile asks for some.
      const bool ends = k + 2 >= size_ && width_ > 1;
      const double* ahead = draws + 3 * kLanes - 1 + (ends ? at_.n_draws - size_ * kLanes : 0);
      for (Index c = 0, u = 0; c < count_; c += kTile) {
        const Index end = std::min(u + per_tile, n_units);
        add_units(&weights_[c * n_units], row(c, j) + k, {ahead + u * stride, stride, end - u});
        u = end;
      }
    }
  }

  CORRMAX_INLINE void read_units(const double* draws, Index stride, Index left) {
    Pack *unit = units_.data(), *const end = unit + units_.size();
    for (; left >= kDepth * kLanes && unit < end; draws += stride) {
      for (int d = 0; d < kDepth; ++d) *unit++ = load(draws + d * kLanes);
    }
    for (; unit < end; draws += stride) {
      for (int d = 0; d < kDepth; ++d) {
        *unit++ = left > d * kLanes ? load_first(draws + d * kLanes, left - d * kLanes) : 0.0;
      }
    }
  }

  struct Wanted {
    const double* next;
    Index stride, count;
  };

  CORRMAX_INLINE void add_units(const double* weight, Pack* result, Wanted wanted) const {
    Doubles sums[kTile][kDepth][kParts] = {};
    const Pack *unit = units_.data(), *const end = unit + units_.size();
    for (; unit < end; unit += kDepth, weight += kTile) {
      if (wanted.count-- > 0) {
        for (int d = 0; d < kDepth; ++d) __builtin_prefetch(wanted.next + d * kLanes, 0, 2);
        wanted.next += wanted.stride;
      }
#pragma GCC unroll 12
      for (int t = 0; t < kTile; ++t) {
#pragma GCC unroll 2
        for (int d = 0; d < kDepth; ++d)
          CORRMAX_EACH_PART sums[t][d][i] += unit[d].part[i] * weight[t];
      }
    }
    const Index stride = width_ * (chunk_ + 1);
#pragma GCC unroll 12
    for (int t = 0; t < kTile; ++t) {
#pragma GCC unroll 2
      for (int d = 0; d < kDepth; ++d)
        CORRMAX_EACH_PART result[t * stride + d].part[i] = sums[t][d][i];
    }
  }

  // For each draw, 1 over its length, and its cosine with the estimate. Returns |W|.
  double measure(const Pack* rows, const double* estimate) {
    double squared_length = 0;
    for (Index j = 0; j < at_.p; ++j) squared_length += estimate[j] * estimate[j];
    const double length = std::max(std::sqrt(squared_length), kTiny);
    const double twice = at_.pivot == kAdditive ? 2 : 0;  // Method A's is that of 2 W - W*
    const Index size = size_;
    Pack *shrink = shrink_.data(), *along = along_.data();
    for (Index k = 0; k < size; ++k) shrink[k] = along[k] = 0.0;
    for (Index j = 0; j < at_.p; ++j, rows += chunk_ + 1) {
      const double centre = twice * estimate[j], own = estimate[j];
      for (Index k = 0; k < size; ++k) {
        const Pack value = rows[k];
        shrink[k] += (value - centre) * (value - centre);
        along[k] += value * own;
      }
    }
    for (Index k = 0; k < size; ++k) {
      shrink[k] = 1.0 / max(sqrt(shrink[k]), twice ? 0 : kTiny);
      along[k] *= shrink[k] * (1 / length);
    }
    return length;
  }

  // Replaces a component's draws by those of the quantity.
  void transform(Pack* draws, double estimate, double length, double trust) const {
    const Pivot pivot = at_.pivot;
    const bool of_direction = at_.of_direction, squared = at_.squared;
    const Pack *shrink = shrink_.data(), *along = along_.data();
    const double twice = 2 * estimate;
    const Index size = size_;
    if (pivot == kAdditive) {
      for (Index k = 0; k < size; ++k) {
        Pack value = twice - draws[k];
        if (of_direction) value *= shrink[k];
        draws[k] = squared ? value * value : value;
      }
      return;
    }
    const double direction = estimate / length, cosine = std::clamp(direction, -kEdge, kEdge);
    const double rise = (1 + cosine) * (1 + cosine), fall = (1 - cosine) * (1 - cosine);
    for (Index k = 0; k < size; ++k) {
      const Pack turned = draws[k] * shrink[k];
      Pack value;
      if (pivot == kReflection) {  // as far from the estimate as the draw, but the other way
        value = along[k] * (2 * direction) - turned;
      } else {  // tanh(2 artanh(direction) - artanh(turned)), which can approach 1
        const Pack bounded = min(max(turned, -kEdge), kEdge);
        const Pack above = (1.0 - bounded) * rise, below = (1.0 + bounded) * fall;
        value = quick_quotient(above - below, above + below);
      }
      if (!of_direction) {  // near a distance of 0 the errors are additive, as Method A has them
        value = value * shrink[k] * (trust * length * length) + (twice - draws[k]) * (1 - trust);
      }
      draws[k] = squared ? value * value : value;
    }
  }

  Problem& at_;
  Index n_packs_, width_, chunk_;
  Index first_ = 0, count_ = 0, variable_ = 0;  // the task's cases, and its first variable
  Index start_ = 0, size_ = 0;                  // the chunk's packs
  std::unique_ptr<Pack[]> rows_;
  std::vector<Pack> shrink_, along_, units_;
  std::vector<double> weights_;
  std::vector<Sieve> sieves_;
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
