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

// By tile, then row, then column.
std::vector<double> tiled(const std::vector<double>& matrix, Index m) {
  const Index width = Index(matrix.size()) / m;
  std::vector<double> tiles((width + kTile - 1) / kTile * kTile * m);
  for (Index k = 0; k < width; ++k) {
    for (Index j = 0; j < m; ++j)
      tiles[(k / kTile * m + j) * kTile + k % kTile] = matrix[k * m + j];
  }
  return tiles;
}

CORRMAX_INLINE Pack squared_length(const Pack* x, Index m, const std::vector<double>& tiles) {
  Pack length = 0.0;
  for (const double* entry = tiles.data(); entry < tiles.data() + tiles.size();) {
    Doubles total[kTile][kParts] = {};
    for (Index j = 0; j < m; ++j, entry += kTile) {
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
  const std::vector<double> tiles = tiled(matrix, m);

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
