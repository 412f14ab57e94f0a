// The squared length of (x * factor - centre - mean) M for each row x, in one pass.
//
// The rows are a Grid. Further arguments: factor, centre and mean, with a number for each
// column; and matrix, with a row for each column of M. Values: one row, with NaN for a gap.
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

CORRMAX_INLINE Pack squared_length(const Pack* x, Index m, const std::vector<Tile>& tiles) {
  Pack length = 0.0;
  for (const Tile& tile : tiles) {
    Doubles total[kTile][kParts] = {};
    const double* entry = tile.entries.data();
    for (Index j = tile.first; j < m; ++j, entry += kTile) {
#pragma GCC unroll 12
      for (int t = 0; t < kTile; ++t) CORRMAX_EACH_PART total[t][i] += x[j].part[i] * entry[t];
    }
#pragma GCC unroll 12
    for (int t = 0; t < kTile; ++t) CORRMAX_EACH_PART length.part[i] += total[t][i] * total[t][i];
  }
  return length;
}

Output distances(const Job& job, const Arguments& arguments, Control& control) {
  const Grid grid(job, arguments);
  const Index n = grid.n, m = grid.m;
  const auto &factor = grid.each(arguments, "factor"), &centre = grid.each(arguments, "centre");
  const auto &mean = grid.each(arguments, "mean"), &matrix = arguments.array("matrix");
  require(Index(matrix.size()) % m == 0, "matrix has the wrong shape");
  const std::vector<Tile> tiles = tiled(matrix, m);

  Output output;
  output.values = Matrix(1, n);
  std::vector<Pack> x(m);
  for (Index first = 0; first < n; first += kLanes) {
    if (first % 8192 == 8184) control.poll(double(first) / double(n));
    grid.read(first, x.data());
    for (Index j = 0; j < m; ++j) x[j] = x[j] * factor[j] - centre[j] - mean[j];
    store_first(&output.values.data[first], squared_length(x.data(), m, tiles), n - first);
  }
  return output;
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(distances);
