// Weighted sums of the R^2 of a given list of submodels: for terms that must enter in an order,
// and for generalised linear models, whose R^2 is the share of deviance explained.
//
// Arguments: those of regression.hpp, family, term_sizes, n_sums, and
//   walk     a depth, a term and a count for each submodel: it is the latest one of that many
//            terms with this term added, and it enters so many sums
//   entries  for each of those in turn, the sum and the weight with which it takes the submodel's
//            gain over the always-included columns
#include <algorithm>
#include <limits>

#include "resample/engine.hpp"
#include "statistics/importance/glm.hpp"
#include "statistics/importance/regression.hpp"
#include "statistics/importance/terms.hpp"

CORRMAX_CHOICES(Family, kGaussian, kBinomial, kPoisson)

CORRMAX_TARGET_BEGIN
namespace {

class Walk {
 public:
  Walk(const Arguments& arguments, const Terms& terms)
      : steps_(arguments.array("walk")), entries_(arguments.array("entries")), starts_{0} {
    const double n_sums = arguments.number("n_sums");
    require(n_sums >= 1 && n_sums < 1e9, "n_sums is out of range");
    width_ = Index(n_sums);
    std::vector<int> path;
    for (Index model = 0; model < size(); ++model) {
      const double* step = &steps_[3 * model];
      require(step[0] >= 0 && step[0] <= double(path.size()), "a submodel has no parent");
      require(step[1] >= 0 && step[1] < terms.count(), "no such term");
      require(step[2] >= 0 && step[2] <= double(entries_.size()), "a count is out of range");
      path.resize(depth(model));
      require(std::find(path.begin(), path.end(), term(model)) == path.end(), "a term is in twice");
      path.push_back(term(model));
      starts_.push_back(starts_.back() + 2 * Index(step[2]));
    }
    require(starts_.back() == Index(entries_.size()), "the entries do not fit the walk");
    for (size_t at = 0; at < entries_.size(); at += 2) {
      require(entries_[at] >= 0 && entries_[at] < double(width_), "no such sum");
    }
  }

  Index size() const { return Index(steps_.size()) / 3; }
  Index width() const { return width_; }
  int depth(Index model) const { return int(steps_[3 * model]); }
  int term(Index model) const { return int(steps_[3 * model + 1]); }
  bool is_used(Index model) const { return starts_[model + 1] > starts_[model]; }

  template <class Number>
  CORRMAX_INLINE void add(Index model, const Number& gain, Number* sums) const {
    for (Index at = starts_[model]; at < starts_[model + 1]; at += 2) {
      sums[Index(entries_[at])] += gain * entries_[at + 1];
    }
  }

 private:
  const std::vector<double>& steps_;
  const std::vector<double>& entries_;
  std::vector<Index> starts_;
  Index width_;
};

// Least squares. The Cholesky factor of a submodel is its parent's, with a row for each new column.
class LinearKernel final : public Kernel {
 public:
  LinearKernel(const Job& job, const Arguments& arguments, const Control& control)
      : control_(control),
        terms_(arguments),
        walk_(arguments, terms_),
        p_(terms_.n_columns()),
        regression_(job.samples.at(0), arguments, p_, control),
        factor_(p_),
        columns_(p_),
        sizes_(terms_.count() + 1),
        with_y_(p_),
        gains_(p_ + 1, 0.0) {}

  Index width(bool) const override { return walk_.width(); }

  LaneSet evaluate(const Resample* groups, bool, Pack* values) override {
    LaneSet degenerate = regression_.set(groups[0].sums);
    std::fill_n(values, walk_.width(), Pack(0.0));
    for (Index model = 0; model < walk_.size(); ++model) {
      control_.check();
      const int depth = walk_.depth(model), term = walk_.term(model);
      int size = sizes_[depth];
      for (int j = terms_.begin(term); j < terms_.end(term); ++j) degenerate |= append(size++, j);
      sizes_[depth + 1] = size;
      walk_.add(model, gains_[size], values);
    }
    return degenerate;
  }

 private:
  // Makes column j the next after the first `size`. Returns the lanes where it adds nothing.
  LaneSet append(int size, int j) {
    const Square& matrix = regression_.matrix();
    Pack* row = factor_.column(size);  // with the reciprocal of its diagonal
    for (int i = 0; i < size; ++i) {
      row[i] = (matrix(columns_[i], j) - dot(row, factor_.column(i), i)) * factor_(i, i);
    }
    const Pack pivot = matrix(j, j) - dot(row, row, size);
    row[size] = 1.0 / sqrt(pivot);
    columns_[size] = j;
    with_y_[size] = (matrix(p_, j) - dot(row, with_y_.data(), size)) * row[size];
    gains_[size + 1] = gains_[size] + with_y_[size] * with_y_[size];
    return lanes_where_not(pivot > Regression::kSingular);
  }

  const Control& control_;
  Terms terms_;
  Walk walk_;
  int p_;
  Regression regression_;
  Square factor_;
  std::vector<int> columns_, sizes_;
  std::vector<Pack> with_y_, gains_;
};

// Each fit starts from its parent's coefficients.
class GlmKernel final : public Kernel {
 public:
  GlmKernel(const Job& job, const Arguments& arguments, const Control& control)
      : control_(control),
        terms_(arguments),
        walk_(arguments, terms_),
        n_(job.samples.at(0).size),
        n_always_(job.samples[0].n_columns - 2 - terms_.n_columns()),
        n_lanes_(job.scheme == Scheme::kWhole ? 1 : kLanes),
        regression_(job.samples[0], arguments, terms_.n_columns(), control),
        inverse_(terms_.n_columns()),
        glm_(job.samples[0], arguments.number("family") == kBinomial, control),
        fits_(terms_.count() + 1),
        sums_(width(false)),
        latest_values_(width(false), 0.0),
        latest_counts_(n_, -1.0) {
    require(n_always_ >= 0, "the terms have more columns than the sample");
  }

  Index width(bool) const override { return walk_.width(); }
  bool needs_counts() const override { return true; }

  LaneSet evaluate(const Resample* groups, bool, Pack* values) override {
    require(groups[0].counts, "a generalised linear model needs rows");
    const LaneSet singular = collinear(groups[0].sums), fresh = changed(*groups[0].counts);
    for (int lane = 0; lane < n_lanes_; ++lane) {
      if (!contains(fresh, lane)) continue;
      const bool fitted = !contains(singular, lane) && fit_all(*groups[0].counts, lane);
      if (!fitted) sums_[0] = std::numeric_limits<double>::quiet_NaN();
      for (size_t j = 0; j < sums_.size(); ++j) latest_values_[j].set(lane, sums_[j]);
    }
    std::copy(latest_values_.begin(), latest_values_.end(), values);
    return lanes_where_not(values[0] <= values[0]);
  }

 private:
  LaneSet collinear(const Pack* sums) {
    const LaneSet constant = regression_.set(sums);
    for (int j = 0; j < inverse_.order(); ++j) {
      std::copy_n(regression_.matrix().column(j), inverse_.order(), inverse_.column(j));
    }
    return constant | invert(inverse_, Regression::kSingular, control_);
  }

  // When the engine redraws one lane, the others come again as they were.
  LaneSet changed(const Counts& counts) {
    LaneSet lanes = 0;
    for (Index row = 0; row < n_; ++row) {
      lanes |= lanes_where(abs(counts.at(row) - latest_counts_[row]) > 0.0);
      latest_counts_[row] = counts.at(row);
    }
    return lanes;
  }

  // Adds the sample's columns from `begin` to `end`.
  static void extend(Glm::Fit& fit, int begin, int end) {
    for (int j = begin; j < end; ++j) fit.columns.push_back(j + 1);
    fit.coefficients.resize(fit.columns.size());
  }

  bool fit_all(const Counts& counts, int lane) {
    Glm::Fit& base = fits_[0];
    if (!glm_.start(counts, lane, base)) return false;
    const double null_deviance = base.deviance;
    extend(base, 0, n_always_);
    if (n_always_ > 0 && !glm_.maximise(base)) return false;
    std::fill(sums_.begin(), sums_.end(), 0);
    for (Index model = 0; model < walk_.size(); ++model) {
      const int depth = walk_.depth(model), term = walk_.term(model);
      Glm::Fit& fit = fits_[depth + 1] = fits_[depth];
      extend(fit, n_always_ + terms_.begin(term), n_always_ + terms_.end(term));
      if (!walk_.is_used(model)) continue;
      if (!glm_.maximise(fit)) return false;
      walk_.add(model, (base.deviance - fit.deviance) / null_deviance, sums_.data());
    }
    return true;
  }

  const Control& control_;
  Terms terms_;
  Walk walk_;
  Index n_;
  int n_always_, n_lanes_;
  Regression regression_;  // only to find collinear resamples as least squares does
  Square inverse_;
  Glm glm_;
  std::vector<Glm::Fit> fits_;  // by the number of terms
  std::vector<double> sums_;
  std::vector<Pack> latest_values_, latest_counts_;
};

Output submodels(const Job& job, const Arguments& arguments, Control& control) {
  const bool is_linear = arguments.number("family") == kGaussian;
  return resample(job, arguments, control,
                  is_linear ? construct<LinearKernel> : construct<GlmKernel>);
}

// One fit to all the sample's columns. Values: the share of deviance explained, which is NaN if
// the fit failed; the intercept and coefficients; and Newton's next step in each.
Output glm(const Job& job, const Arguments& arguments, Control& control) {
  const Sample& sample = job.samples.at(0);
  require(job.scheme == Scheme::kWhole, "this fits the whole sample");
  Glm model(sample, arguments.number("family") == kBinomial, control);
  Glm::Fit fit;
  const bool varies = model.start(Counts(sample.size), 0, fit);
  const double null_deviance = fit.deviance;
  const int k = sample.n_columns - 1;
  for (int j = 1; j < k; ++j) fit.columns.push_back(j);
  fit.coefficients.resize(k);
  Matrix values(1 + 2 * k, 1);
  values.data[0] = varies && model.maximise(fit) ? 1 - fit.deviance / null_deviance : NAN;
  std::copy_n(fit.coefficients.begin(), k, &values.data[1]);
  std::copy_n(model.next_step().begin(), k, &values.data[1 + k]);
  return {std::move(values), Matrix()};
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(submodels);
CORRMAX_ROUTINE(glm);
