// The correlations that are no function of fixed sums: Spearman's, whose ranks change with each
// resample, and either one's standard error over clusters. Each costs passes over the rows.
//
// No features. The values and arguments are those of correlation.hpp, and:
//   ranks  whether to correlate the midranks within each resample
#include <numeric>

#include "statistics/correlation.hpp"

CORRMAX_TARGET_BEGIN
namespace {

// One column's rows in rising order, as runs of equal values.
class Ordering {
 public:
  Ordering(const double* column, Index n) : rows_(n) {
    std::iota(rows_.begin(), rows_.end(), 0);
    std::stable_sort(rows_.begin(), rows_.end(),
                     [&](Index a, Index b) { return column[a] < column[b]; });
    for (Index i = 1; i <= n; ++i) {
      if (i == n || column[rows_[i]] != column[rows_[i - 1]]) ends_.push_back(i);
    }
  }

  // For each row: `total`, plus the amounts of the rows below it, plus half of those of its ties.
  void accumulate(const Pack* amounts, Pack total, Pack* result) const {
    Index first = 0;
    for (const Index end : ends_) {
      Pack tied = amounts[rows_[first]];
      for (Index i = first + 1; i < end; ++i) tied += amounts[rows_[i]];
      const Pack middle = total + tied * 0.5;
      for (; first < end; ++first) result[rows_[first]] = middle;
      total += tied;
    }
  }

 private:
  std::vector<Index> rows_, ends_;
};

class FromCounts final : public CorrelationKernel {
 public:
  FromCounts(const Job& job, const Arguments& arguments, const Control& control)
      : CorrelationKernel(job, arguments, control),
        n_(sample_.size),
        weights_(n_),
        x_(n_),
        y_(n_),
        scratch_(variance_ == kNoVariance ? 0 : n_),
        members_(variance_ == kNoVariance ? 0 : sample_.n_units()) {
    require(job.scheme == Scheme::kRows || job.scheme == Scheme::kWhole || sample_.n_clusters > 0,
            "this correlation needs counts of rows");
    for (Index row = 0; row < n_; ++row) {
      x_[row] = sample_.columns[row];
      y_[row] = sample_.columns[n_ + row];
    }
    for (int j = 0; j < 2 && arguments.number("ranks") != 0; ++j) {
      orderings_.emplace_back(sample_.columns + j * n_, n_);
    }
    for (Index row = 0; row < n_ && !members_.empty(); ++row) {
      members_[sample_.n_clusters > 0 ? sample_.clusters[row] : row].push_back(row);
    }
    for (const auto& rows : members_) require(!rows.empty(), "a cluster is empty");
  }

  bool needs_counts() const override { return true; }

  LaneSet evaluate(const Resample* groups, bool, Pack* values) override {
    for (Index row = 0; row < n_; ++row) weights_[row] = groups[0].counts->at(row);
    const Pearson found = correlate(groups[0].size);
    values[0] = found.r;
    if (variance_ == kNoVariance) return lanes_where_not(found.defined);

    values[0] = transformed(found.r);
    values[1] = variance_ == kDelta ? delta(found) : jackknife(found.n, values[0]);
    return without_pivot(found, values[1]);
  }

 private:
  // Under weights_, whose sum is `size`. Leaves the scores in x_ and y_, and their sums in sums_.
  Pearson correlate(const Pack& size) {
    control_.check();
    if (!orderings_.empty()) {  // midranks about their mean
      orderings_[0].accumulate(weights_.data(), size * -0.5, x_.data());
      orderings_[1].accumulate(weights_.data(), size * -0.5, y_.data());
    }
    Pack sums[5] = {0.0, 0.0, 0.0, 0.0, 0.0};
    for (Index row = 0; row < n_; ++row) {
      const Pack x = weights_[row] * x_[row], y = weights_[row] * y_[row];
      sums[0] += x;
      sums[1] += y;
      sums[2] += x * x_[row];
      sums[3] += x * y_[row];
      sums[4] += y * y_[row];
    }
    std::copy(sums, sums + 5, sums_);
    return Pearson(size, sums_);
  }

  // The root of the sum, over the drawn units, of the squared derivative of r by a unit's weight.
  Pack delta(const Pearson& found) {
    const Moments m = found.moments(sums_);
    const Pack r = found.r, x_scale = 1.0 / sqrt(m.xx), y_scale = 1.0 / sqrt(m.yy);
    std::vector<Pack> influence(n_), through_ranks(n_);
    const auto u = [&](Index row) { return (x_[row] - m.x) * x_scale; };
    const auto v = [&](Index row) { return (y_[row] - m.y) * y_scale; };
    for (Index row = 0; row < n_; ++row) {
      influence[row] = u(row) * v(row) - r * 0.5 * (u(row) * u(row) + v(row) * v(row));
    }
    // More weight on a row also raises the ranks above it. The derivatives of r by the ranks sum
    // to 0, so the sum over the rows above is minus that over the rows below.
    for (size_t j = 0; j < orderings_.size(); ++j) {
      for (Index row = 0; row < n_; ++row) {
        scratch_[row] = weights_[row] * (j == 0 ? (v(row) - r * u(row)) * x_scale
                                                : (u(row) - r * v(row)) * y_scale);
      }
      orderings_[j].accumulate(scratch_.data(), 0.0, through_ranks.data());
      for (Index row = 0; row < n_; ++row) influence[row] -= through_ranks[row];
    }
    Pack squares = 0.0;
    for (const auto& rows : members_) {
      Pack total = 0.0;
      for (const Index row : rows) total += influence[row];
      squares += weights_[rows[0]] * total * total;
    }
    return fisher_ ? sqrt(squares) / (1.0 - r * r) : sqrt(squares);
  }

  // Each unit is taken out once, however often it was drawn. NaN where undefined.
  Pack jackknife(const Pack& size, const Pack& theta) {
    const double units = double(members_.size()), bound = fisher_ ? 1 - kRounding : 2;
    Pack total = 0.0, squares = 0.0;
    for (const auto& rows : members_) {
      const Pack count = weights_[rows[0]], taken = min(count, 1.0);
      for (const Index row : rows) weights_[row] = count - taken;
      const Pearson without = correlate(size - taken * double(rows.size()));
      for (const Index row : rows) weights_[row] = count;
      const Pack change =
          select(without.defined & (abs(without.r) < bound), transformed(without.r) - theta,
                 std::numeric_limits<double>::quiet_NaN());
      total += count * change;
      squares += count * change * change;
    }
    return sqrt((squares - total * total / units) * ((units - 1) / units));
  }

  Index n_;
  std::vector<Ordering> orderings_;  // of x and y; none for Pearson's r
  std::vector<Pack> weights_, x_, y_, scratch_;
  std::vector<std::vector<Index>> members_;  // the rows of each unit: a cluster, or else one row
  Pack sums_[5];
};

Output correlation_by_counts(const Job& job, const Arguments& arguments, Control& control) {
  return resample(job, arguments, control, construct<FromCounts>);
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(correlation_by_counts);
