// Measures of the relative importance of predictors. See regression.hpp for the features.
//
// Values: R^2, then each measure in turn, with the width that `width_of` gives.
// Arguments: measures, term_sizes, n_always, rotation, exponent (of NM3), and orderings (of the
// terms, one after another; each is also used in reverse).
#include <algorithm>

#include "resample/engine.hpp"
#include "statistics/importance/counterparts.hpp"
#include "statistics/importance/subset_walk.hpp"

CORRMAX_CHOICES(Measure, kLmg,
                kSampledLmg,  // the means, then their Monte Carlo errors
                kEngelhart,   // the terms, then their pairs
                kMatrix,      // Regression::matrix, for the walks over subsets
                // The rest have a value for each column. These are signed roots:
                kFirst, kLast, kBeta, kOc, kNm1, kNm3,
                // and these are not.
                kGreen, kRelativeWeights, kNm2, kPratt, kMeasures)

CORRMAX_TARGET_BEGIN
namespace {

class ImportanceKernel final : public Kernel {
 public:
  ImportanceKernel(const Job& job, const Arguments& arguments, const Control& control)
      : control_(control),
        terms_(arguments),
        p_(terms_.n_columns()),
        t_(terms_.count()),
        exponent_(arguments.number("exponent")),
        regression_(job.samples.at(0), arguments, p_, control),
        inverse_(p_),
        work_(p_ + 1),
        coefficients_(p_) {
    for (const double term : arguments.array("orderings")) {
      require(term >= 0 && term < t_, "an ordering names no term");
      orderings_.push_back(int(term));
    }
    for (const double number : arguments.array("measures")) {
      require(number >= 0 && number < int(kMeasures), "unknown measure");
      const Measure measure = measures_.emplace_back(Measure(int(number)));
      if (measure == kLmg && !walk_) walk_.reset(new SubsetWalk(terms_, control));
      if (uses_counterparts(measure) && !counterparts_) {
        counterparts_.reset(new Counterparts(regression_, p_, control));
      }
      require(regression_.has_fourth() || (measure != kNm1 && measure != kNm2 && measure != kNm3),
              "the new measures need fourth moments");
    }
  }

  Index width(bool) const override {
    Index total = 1;
    for (const Measure measure : measures_) total += width_of(measure);
    return total;
  }

  LaneSet evaluate(const Resample* groups, bool, Pack* values) override {
    LaneSet degenerate = regression_.set(groups[0].sums);
    const Square& matrix = regression_.matrix();
    for (int j = 0; j < p_; ++j) std::copy_n(matrix.column(j), p_, inverse_.column(j));
    degenerate |= invert(inverse_, Regression::kSingular, control_);
    multiply_transposed(inverse_, matrix.column(p_), coefficients_.data());
    *values++ = 1.0 - matrix(p_, p_) + dot(coefficients_.data(), matrix.column(p_), p_);
    for (const Measure measure : measures_) {
      if (uses_counterparts(measure)) {
        degenerate |= counterparts_->prepare(measure == kRelativeWeights, degenerate);
      }
      write(measure, values);
      degenerate |= lanes_where_not(values[0] <= values[0]);
      values += width_of(measure);
    }
    return degenerate;
  }

 private:
  static bool uses_counterparts(Measure measure) { return measure >= kOc && measure < kPratt; }

  Index width_of(Measure measure) const {
    if (measure == kLmg) return t_;
    if (measure == kSampledLmg) return 2 * t_;
    if (measure == kEngelhart) return t_ * (t_ + 1) / 2;
    return measure == kMatrix ? (p_ + 1) * (p_ + 1) : p_;
  }

  void write(Measure measure, Pack* values) {
    const Square& matrix = regression_.matrix();
    const Pack* b = coefficients_.data();
    switch (measure) {
      case kLmg:
        return walk_->run(matrix, {}, values);
      case kSampledLmg:
        return sampled_lmg(values);
      case kEngelhart:
        return engelhart(values);
      case kMatrix:
        std::copy_n(matrix.column(0), width_of(kMatrix), values);
        return;
      case kFirst:
        return whiten_each_term(matrix, matrix.column(p_), values);
      case kLast:
        return whiten_each_term(inverse_, b, values);
      case kBeta:
        for (int j = 0; j < p_; ++j) values[j] = b[j] * sqrt(matrix(j, j));
        return;
      case kOc:
        return counterparts_->oc(values);
      case kNm1:
        return counterparts_->new_measure(nullptr, 0, values);
      case kNm3:
        return counterparts_->new_measure(b, exponent_, values);
      case kGreen:
        return counterparts_->green(values);
      case kRelativeWeights:
        return counterparts_->relative_weights(values);
      case kNm2:
        return counterparts_->nm2(values);
      default:
        for (int j = 0; j < p_; ++j) values[j] = b[j] * matrix(p_, j);
    }
  }

  // Within each term, roots whose squares sum to x' A^-1 x.
  void whiten_each_term(const Square& a, const Pack* x, Pack* roots) {
    for (int term = 0; term < t_; ++term) {
      const int end = terms_.end(term);
      for (int j = terms_.begin(term); j < end; ++j) {
        control_.check();
        roots[j] = x[j];
        for (int i = j; i < end; ++i) work_(i, j) = a(i, j);
        for (int k = terms_.begin(term); k < j; ++k) {  // Cholesky's factor, a column at a time
          roots[j] -= work_(j, k) * roots[k];
          for (int i = j; i < end; ++i) work_(i, j) -= work_(i, k) * work_(j, k);
        }
        const Pack weight = 1.0 / sqrt(work_(j, j));
        roots[j] *= weight;
        for (int i = j; i < end; ++i) work_(i, j) *= weight;
      }
    }
  }

  void engelhart(Pack* values) const {
    Pack* pair = values + t_;
    for (int a = 0; a < t_; ++a) {
      for (int b = a; b < t_; ++b) {
        Pack total = 0.0;
        for (int j = terms_.begin(a); j < terms_.end(a); ++j) {
          const int first = terms_.begin(b);
          total += coefficients_[j] * dot(regression_.matrix().column(j) + first,
                                          &coefficients_[first], terms_.end(b) - first);
        }
        (a == b ? values[a] : *pair++) = a == b ? total : total * 2.0;
      }
    }
  }

  // Adds each term's gain in R^2, when they enter in this order.
  void add_gains(const std::vector<int>& ordering, Pack* gains) {
    std::vector<int> columns, owners;
    for (const int term : ordering) {
      for (int j = terms_.begin(term); j < terms_.end(term); ++j) {
        columns.push_back(j);
        owners.push_back(term);
      }
    }
    require(int(columns.size()) == p_, "an ordering must hold each term once");
    columns.push_back(p_);
    for (int j = 0; j <= p_; ++j) {
      for (int i = j; i <= p_; ++i) work_(i, j) = regression_.matrix()(columns[i], columns[j]);
    }
    for (int k = 0; k < p_; ++k) {
      control_.check();
      const Pack weight = 1.0 / work_(k, k);
      gains[owners[k]] += work_(p_, k) * work_(p_, k) * weight;
      eliminate(work_, work_, k, weight);
    }
  }

  void sampled_lmg(Pack* values) {
    Pack *means = values, *squares = values + t_;
    for (int j = 0; j < 2 * t_; ++j) values[j] = 0.0;
    const Index n_pairs = Index(orderings_.size()) / t_;
    for (Index pair = 0; pair < n_pairs; ++pair) {
      std::vector<int> ordering(orderings_.begin() + pair * t_,
                                orderings_.begin() + (pair + 1) * t_);
      std::vector<Pack> gains(t_, 0.0);
      add_gains(ordering, gains.data());
      std::reverse(ordering.begin(), ordering.end());
      add_gains(ordering, gains.data());
      for (int j = 0; j < t_; ++j) {
        const Pack step = gains[j] * 0.5 - means[j];
        means[j] += step / double(pair + 1);
        squares[j] += step * step * (double(pair) / double(pair + 1));
      }
    }
    for (int j = 0; j < t_; ++j) squares[j] = sqrt(squares[j] / double(n_pairs * (n_pairs - 1)));
  }

  const Control& control_;
  Terms terms_;
  int p_, t_;
  double exponent_;
  Regression regression_;
  Square inverse_, work_;
  std::vector<Pack> coefficients_;
  std::vector<int> orderings_;
  std::vector<Measure> measures_;
  std::unique_ptr<SubsetWalk> walk_;
  std::unique_ptr<Counterparts> counterparts_;
};

Output importance(const Job& job, const Arguments& arguments, Control& control) {
  return resample(job, arguments, control, construct<ImportanceKernel>);
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(importance);
