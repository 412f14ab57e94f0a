// The squared length of (x * factor - centre - mean) M for each row x, in one pass.
//
// The one sample holds the rows. Arguments: factor, centre and mean, with a number for each
// column; and matrix, with a row for each column of M. Values: one row, with NaN for a gap.
#include <algorithm>

#include "resample/routines.hpp"
#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN
namespace {

constexpr int kTile = 12 / kParts;  // columns of M whose totals stay in registers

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
#pragma GCC unroll 6
      for (int t = 0; t < kTile; ++t) CORRMAX_EACH_PART total[t][i] += x[j].part[i] * entry[t];
    }
#pragma GCC unroll 6
    for (int t = 0; t < kTile; ++t) CORRMAX_EACH_PART length.part[i] += total[t][i] * total[t][i];
  }
  return length;
}

Output distances(const Job& job, const Arguments& arguments, Control& control) {
  const Sample& sample = job.samples.at(0);
  const Index n = sample.size, m = sample.n_columns;
  const auto &factor = arguments.array("factor"), &centre = arguments.array("centre");
  const auto &mean = arguments.array("mean"), &matrix = arguments.array("matrix");
  require(m > 0 && Index(matrix.size()) % m == 0, "matrix has the wrong shape");
  for (const auto* each : {&factor, &centre, &mean})
    require(Index(each->size()) == m, "wrong size");
  const std::vector<Tile> tiles = tiled(matrix, m);

  Output output;
  output.values = Matrix(1, n);
  std::vector<Pack> x(m);
  for (Index first = 0; first < n; first += kLanes) {
    if (first % 8192 == 8184) control.poll(double(first) / double(n));
    const Index count = std::min<Index>(kLanes, n - first);
    for (Index j = 0; j < m; ++j) {
      const double* values = sample.columns + j * n + first;
      __builtin_prefetch(values + 4 * kLanes);
      x[j] = load_first(values, count) * factor[j] - centre[j] - mean[j];
    }
    const Pack length = squared_length(x.data(), m, tiles);
    for (int lane = 0; lane < count; ++lane) output.values.data[first + lane] = length[lane];
  }
  return output;
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(distances);
