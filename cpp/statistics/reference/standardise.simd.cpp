// The two steps that put a Grid in standard units; see _numerics/scaling.py.
#include <algorithm>
#include <limits>

#include "linalg/gram.hpp"
#include "resample/routines.hpp"
#include "statistics/reference/grid.hpp"

CORRMAX_TARGET_BEGIN
namespace {

constexpr Index kCentreRows = 1001;

// A median, unlike the mean, stays near the resamples that miss a gross outlier.
double find_centre(const Grid& grid, const std::vector<Index>& rows, Index column) {
  double some[kCentreRows];
  Index count = 0;
  for (const Index row : rows) {
    if (std::isnan(some[count++] = grid.at(row, column))) return some[count - 1];
  }
  std::nth_element(some, some + count / 2, some + count);
  return some[count / 2];
}

// Of the n rows that are kept, at even steps.
std::vector<Index> centre_rows(const Grid& grid, const double* kept, Index n) {
  std::vector<Index> rows;
  const Index step = n / kCentreRows + 1;
  for (Index row = 0, wait = 0; row < grid.n; row += kept ? 1 : step) {
    if (kept && (kept[row] == 0 || wait-- > 0)) continue;
    rows.push_back(row);
    wait = step - 1;
  }
  return rows;
}

// Of (x - centre) * factor in a piece, and each column's largest magnitude: NaN unless all is
// finite.
struct Sums {
  const Grid& grid;
  const double *kept, *centre, *factor;
  const Control& control;
  std::vector<std::vector<double>>& by_piece;  // the magnitudes, the sums, and those of products

  void run(Piece piece) const {
    const Index m = grid.m;
    Gram gram(int(m), control);
    std::vector<Pack> x(gram.n_panels() * Gram::kPanel, 0.0), largest(m, 0.0), zeros(m, 0.0);
    Pack* own = &x[gram.place(0)];
    x[gram.place(kOnes)] = 1.0;
    for (Index first = piece.first; first < piece.last; first += kLanes) {
      grid.read(first, own);
      const Mask is_kept = (kept ? load_first(kept + first, piece.last - first) : 1.0) > 0.0;
      for (Index j = 0; j < m; ++j) {
        const Pack value = select(is_kept, own[j], centre[j]);
        largest[j] = max(abs(value), largest[j]);
        zeros[j] += value * 0.0;
        own[j] = value * factor[j] - centre[j] * factor[j];
      }
      const int row = int((first - piece.first) % Gram::kBlockRows);
      gram.set_rows(row, x.data());
      if (first + kLanes >= piece.last || row + kLanes == Gram::kBlockRows) {
        gram.add_block(row + int(std::min<Index>(kLanes, piece.last - first)));
      }
    }
    std::vector<double>& found = by_piece[piece.number];
    found.assign((2 + m) * m, 0.0);
    for (int j = 0; j < m; ++j) {
      found[j] = greatest(largest[j]) + total(zeros[j]);
      found[m + j] = gram.sum(kOnes, j);
      for (int i = j; i < m; ++i) found[(2 + j) * m + i] = gram.sum(i, j);
    }
  }
};

std::vector<double> add_up(const Grid& grid, const double* kept, const double* centre,
                           const double* factor, const Job& job, Control& control) {
  std::vector<std::vector<double>> by_piece(grid.n_pieces());
  run_pieces(grid, job, control, Sums{grid, kept, centre, factor, control, by_piece});
  std::vector<double> sums = std::move(by_piece[0]);
  for (size_t piece = 1; piece < by_piece.size(); ++piece) {
    for (size_t k = 0; k < sums.size(); ++k) {
      const double own = by_piece[piece][k];
      if (Index(k) >= grid.m) {
        sums[k] += own;
      } else if (std::isnan(own) || own > sums[k]) {
        sums[k] = own;
      }
    }
  }
  return sums;
}

// Of all the rows, or those that the argument kept marks.
// Values: a column for each of the grid's, and rows for its magnitude; a power of two that takes
// that below 1; its centre; and, of (x - centre) times that power, the mean and the covariances.
// If a magnitude is NaN, the later rows mean nothing.
Output moments(const Job& job, const Arguments& arguments, Control& control) {
  const Grid grid(job, arguments);
  const double* kept = arguments.has("kept") ? arguments.array("kept").data() : nullptr;
  require(!kept || Index(arguments.array("kept").size()) == grid.n, "each row needs a mark");
  const Index n = grid.n - (kept ? std::count(kept, kept + grid.n, 0.0) : 0), m = grid.m;
  require(n > 0, "no row is kept");
  Output output;
  output.values = Matrix(4 + m, m);
  double *magnitude = output.values.data.get(), *factor = magnitude + m, *centre = factor + m;
  double *mean = centre + m, *covariance = mean + m;
  const std::vector<Index> some = centre_rows(grid, kept, n);
  for (Index j = 0; j < m; ++j) centre[j] = find_centre(grid, some, j);

  // The factors are exact, so they can wait for the sums unless a square could leave the range.
  const std::vector<double> ones(m, 1.0);
  std::vector<double> sums = add_up(grid, kept, centre, ones.data(), job, control);
  std::copy_n(sums.data(), m, magnitude);
  bool is_moderate = true;
  for (Index j = 0; j < m; ++j) {
    if (std::isnan(magnitude[j])) return output;
    int exponent;
    std::frexp(magnitude[j], &exponent);
    factor[j] = std::ldexp(1.0, -std::max(exponent, std::numeric_limits<double>::min_exponent));
    is_moderate &= std::abs(exponent) < 300;
  }
  if (!is_moderate) sums = add_up(grid, kept, centre, factor, job, control);
  const double* late = is_moderate ? factor : ones.data();

  for (int j = 0; j < m; ++j) mean[j] = sums[m + j] * late[j] / double(n);
  for (int j = 0; j < m; ++j) {
    for (int i = j; i < m; ++i) {
      const double scatter =
          sums[(2 + j) * m + i] * late[i] * late[j] - double(n) * mean[i] * mean[j];
      covariance[j * m + i] = covariance[i * m + j] = scatter / double(std::max<Index>(n - 1, 1));
    }
  }
  return output;
}

struct Rescaled {
  const Grid& grid;
  const std::vector<double>&factor, &centre, &weight;
  double* output;

  void run(Piece piece) const {
    std::vector<Pack> x(grid.m);
    for (Index first = piece.first; first < piece.last; first += kLanes) {
      grid.read(first, x.data());
      for (Index j = 0; j < grid.m; ++j) {
        double* target = output + j * grid.n + first;
        __builtin_prefetch(target + 4 * kLanes, 1);
        store_first(target, (x[j] * factor[j] - centre[j]) * weight[j], piece.last - first);
      }
    }
  }
};

// (x * factor - centre) * weight, with each of those arguments a number for each column. Values: a
// row for each column.
Output rescaled(const Job& job, const Arguments& arguments, Control& control) {
  const Grid grid(job, arguments);
  Output output;
  output.values = Matrix(grid.m, grid.n);
  run_pieces(grid, job, control,
             Rescaled{grid, grid.each(arguments, "factor"), grid.each(arguments, "centre"),
                      grid.each(arguments, "weight"), output.values.data.get()});
  return output;
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(moments);
CORRMAX_ROUTINE(rescaled);
