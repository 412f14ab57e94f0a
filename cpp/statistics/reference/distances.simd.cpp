// Each row of a Grid against a fit: its distance, and the test of each value given the others.
//
// A row x counts as x * factor - centre - mean, and those arguments have a number for each column.
// The argument matrix has a row for each column of a matrix M. A row with a gap gives NaN.
#include <algorithm>

#include "resample/routines.hpp"
#include "statistics/reference/grid.hpp"

CORRMAX_TARGET_BEGIN
namespace {

constexpr int kTile = kTilePacks;  // columns of M

// Some columns of M, row after row, from the first row that is not all zeros.
struct Tile {
  Index first;
  std::vector<double> entries;
};

std::vector<Tile> tiled(const std::vector<double>& matrix, Index m) {
  std::vector<Tile> tiles;
  for (Index k = 0, width = Index(matrix.size()) / m; k < width; k += kTile) {
    std::vector<double> entries(m * kTile);
    for (Index t = 0; t < std::min<Index>(kTile, width - k); ++t) {
      for (Index j = 0; j < m; ++j) entries[j * kTile + t] = matrix[(k + t) * m + j];
    }
    Index zeros = 0;
    while (zeros < m * kTile && entries[zeros] == 0) ++zeros;
    const Index first = zeros / kTile;
    entries.erase(entries.begin(), entries.begin() + first * kTile);
    tiles.push_back({first, std::move(entries)});
  }
  return tiles;
}

using Totals = Doubles[kTile][kParts];

CORRMAX_INLINE void multiply(const Pack* x, Index m, const Tile& tile, Totals& total) {
  const double* entry = tile.entries.data();
  for (Index j = tile.first; j < m; ++j, entry += kTile) {
#pragma GCC unroll 12
    for (int t = 0; t < kTile; ++t) CORRMAX_EACH_PART total[t][i] += x[j].part[i] * entry[t];
  }
}

struct Differences {
  Differences(const Job& job, const Arguments& arguments)
      : grid(job, arguments),
        factor(grid.each(arguments, "factor")),
        centre(grid.each(arguments, "centre")),
        mean(grid.each(arguments, "mean")) {}

  CORRMAX_INLINE void read(Index first, Pack* x) const {
    grid.read(first, x);
    for (Index j = 0; j < grid.m; ++j) x[j] = x[j] * factor[j] - centre[j] - mean[j];
  }

  const Grid grid;
  const std::vector<double>&factor, &centre, &mean;
};

struct Distances {
  const Differences& rows;
  const std::vector<Tile> tiles;
  const Control& control;
  double* output;

  void run(Piece piece) const {
    std::vector<Pack> x(rows.grid.m);
    for (Index first = piece.first; first < piece.last; first += kLanes) {
      if (first % 256 == 0) control.check();
      rows.read(first, x.data());
      Pack length = 0.0;
      for (const Tile& tile : tiles) {
        Totals total = {};
        multiply(x.data(), rows.grid.m, tile, total);
#pragma GCC unroll 12
        for (int t = 0; t < kTile; ++t) {
          CORRMAX_EACH_PART length.part[i] += total[t][i] * total[t][i];
        }
      }
      store_first(output + first, length, piece.last - first);
    }
  }
};

// Values: one row, with the squared length of x M.
Output distances(const Job& job, const Arguments& arguments, Control& control) {
  const Differences rows(job, arguments);
  const auto& matrix = arguments.array("matrix");
  require(Index(matrix.size()) % rows.grid.m == 0, "matrix has the wrong shape");
  Output output;
  output.values = Matrix(1, rows.grid.n);
  const Distances task{rows, tiled(matrix, rows.grid.m), control, output.values.data.get()};
  run_pieces(rows.grid, job, control, task);
  return output;
}

// An argument with one number, or one for each row.
CORRMAX_INLINE Pack of_rows(const std::vector<double>& values, Index first) {
  if (values.size() == 1) return values[0];
  return load_first(&values[first], Index(values.size()) - first);
}

struct CellSquares {
  const Differences& rows;
  const Index p;
  const std::vector<double>&precision, &slopes, &multipliers, &degrees, &inside;
  const std::vector<Tile> tiles;
  const Control& control;
  double* output;

  void run(Piece piece) const {
    std::vector<Pack> x(rows.grid.m), gradient(p + kTile);
    for (Index first = piece.first; first < piece.last; first += kLanes) {
      if (first % 256 == 0) control.check();
      rows.read(first, x.data());
      for (Index k = p; k < rows.grid.m; ++k) {
        for (Index j = 0; j < p; ++j) x[j] -= x[k] * slopes[(k - p) * p + j];
      }
      Pack* next = gradient.data();
      for (const Tile& tile : tiles) {
        Totals total = {};
        multiply(x.data(), p, tile, total);
#pragma GCC unroll 12
        for (int t = 0; t < kTile; ++t) CORRMAX_EACH_PART next[t].part[i] = total[t][i];
        next += kTile;
      }
      Pack squared = 0.0;
      for (Index j = 0; j < p; ++j) squared += gradient[j] * x[j];

      // A row that is inside the fit is taken out of it, as in `taken_out`; then c is 1 - h.
      const Mask is_inside = of_rows(inside, first) > 0.0;
      const Pack c = of_rows(multipliers, first), nu = of_rows(degrees, first);
      const Pack update = select(is_inside, 1.0 / ((nu + 1.0) * c - squared), 0.0);
      const Pack growth = select(is_inside, nu * update / c, 1.0);
      const Pack gain = select(is_inside, nu * (nu + 1.0) * update * update, 1.0);
      const Pack noise = nu / c, spare = nu - double(p - 1);
      for (Index j = 0; j < p; ++j) {
        // The value adds alone / diagonal to D², and the others the rest.
        const Pack square = gradient[j] * gradient[j], alone = gain * square;
        const Pack diagonal = precision[j * p + j] + update * square;
        const Pack rest = max(0.0, growth * squared * diagonal - alone);
        double* target = output + j * rows.grid.n + first;
        __builtin_prefetch(target + 4 * kLanes, 1);
        store_first(target, alone * spare / (noise * diagonal + rest), piece.last - first);
      }
    }
  }
};

// The squared t of each of the first n_variables columns; see _model/conditionals.py. M is the
// precision of their residuals, by the slopes on the other columns. The arguments multipliers,
// degrees and inside are for all rows or for each. Values: a row for each variable.
Output cell_squares(const Job& job, const Arguments& arguments, Control& control) {
  const Differences rows(job, arguments);
  const Index n = rows.grid.n, m = rows.grid.m, p = Index(arguments.number("n_variables"));
  const auto &matrix = arguments.array("matrix"), &slopes = arguments.array("slopes");
  const auto &multipliers = arguments.array("multipliers"), &degrees = arguments.array("degrees");
  const auto& inside = arguments.array("inside");
  require(p > 0 && p <= m && Index(matrix.size()) == p * p, "matrix has the wrong shape");
  require(Index(slopes.size()) == (m - p) * p, "slopes has the wrong shape");
  for (const size_t size : {multipliers.size(), degrees.size(), inside.size()}) {
    require(size == 1 || Index(size) == n, "each row needs a number");
  }
  Output output;
  output.values = Matrix(p, n);
  run_pieces(rows.grid, job, control,
             CellSquares{rows, p, matrix, slopes, multipliers, degrees, inside, tiled(matrix, p),
                         control, output.values.data.get()});
  return output;
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(distances);
CORRMAX_ROUTINE(cell_squares);
