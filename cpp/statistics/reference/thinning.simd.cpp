// Rows of a Grid at even ranks of a key that depends neither on their order nor on their units.
//
// The key adds up each value's height above its column's least, over the mean of those heights.
// A gap has no height. Argument: count. Values: one row, with the places of so many, by rank.
#include <algorithm>
#include <limits>
#include <utility>

#include "resample/routines.hpp"
#include "statistics/reference/grid.hpp"

CORRMAX_TARGET_BEGIN
namespace {

constexpr double kLargest = std::numeric_limits<double>::max();
constexpr Index kRowsPerBucket = 4;

// Each piece's least half of a value in each column, and then the most.
struct Ends {
  const Grid& grid;
  double* by_piece;

  void run(Piece piece) const {
    std::vector<Pack> x(grid.m), low(grid.m, kLargest), high(grid.m, -kLargest);
    for (Index first = piece.first; first < piece.last; first += kLanes) {
      grid.read(first, x.data());
      for (Index j = 0; j < grid.m; ++j) {
        low[j] = min(x[j], low[j]);
        high[j] = max(x[j], high[j]);
      }
    }
    for (Index j = 0; j < grid.m; ++j) {
      by_piece[2 * (piece.number * grid.m + j)] = least(low[j]) / 2;
      by_piece[2 * (piece.number * grid.m + j) + 1] = greatest(high[j]) / 2;
    }
  }
};

// Weighted heights, added up by column for each piece, and by row.
struct Heights {
  const Grid& grid;
  const double *low, *weights;
  double *by_piece, *keys;

  void run(Piece piece) const {
    const double lanes[kLanes] = {0, 1, 2, 3, 4, 5, 6, 7};
    std::vector<Pack> x(grid.m), sums(grid.m, 0.0);
    for (Index first = piece.first; first < piece.last; first += kLanes) {
      grid.read(first, x.data());
      const Mask is_row = load(lanes) < double(piece.last - first);
      Pack key = 0.0;
      for (Index j = 0; j < grid.m; ++j) {
        const Pack height = max((x[j] * 0.5 - low[j]) * weights[j], 0.0);
        sums[j] += select(is_row, height, 0.0);
        key += height;
      }
      store_first(keys + first, key, piece.last - first);
    }
    for (Index j = 0; j < grid.m; ++j) by_piece[piece.number * grid.m + j] = total(sums[j]);
  }
};

void find_keys(const Grid& grid, const Job& job, Control& control, double* keys) {
  const Index m = grid.m, n_pieces = grid.n_pieces();
  std::vector<double> by_piece(2 * n_pieces * m), low(m, kLargest), weights(m);
  run_pieces(grid, job, control, Ends{grid, by_piece.data()});
  for (Index j = 0; j < m; ++j) {
    double high = -kLargest;
    for (Index piece = 0; piece < n_pieces; ++piece) {
      low[j] = std::min(low[j], by_piece[2 * (piece * m + j)]);
      high = std::max(high, by_piece[2 * (piece * m + j) + 1]);
    }
    weights[j] = high > low[j] ? std::min(1 / (high - low[j]), kLargest) : 0;
  }
  const Heights heights{grid, low.data(), weights.data(), by_piece.data(), keys};
  run_pieces(grid, job, control, heights);
  for (Index j = 0; j < m; ++j) {
    double sum = 0;
    for (Index piece = 0; piece < n_pieces; ++piece) sum += by_piece[piece * m + j];
    if (sum > 0) weights[j] = std::min(weights[j] / sum * double(grid.n), kLargest);
  }
  run_pieces(grid, job, control, heights);
}

CORRMAX_INLINE Index bucket_of(double place, Index last) {
  return Index(std::min(double(last), place));
}

// The keys are counted in buckets, and only the buckets that hold a wanted rank are sorted.
Output even_rows(const Job& job, const Arguments& arguments, Control& control) {
  const Grid grid(job, arguments);
  const Index n = grid.n, count = Index(arguments.number("count"));
  require(count > 0 && count <= n && n <= UINT32_MAX, "count is out of range");
  const Matrix all_keys(1, n);
  const double* keys = all_keys.data.get();
  find_keys(grid, job, control, all_keys.data.get());
  // The keys' mean is at most m, so most lie below twice that.
  const Index n_buckets = n / kRowsPerBucket + 1;
  const double per_key = double(n_buckets) / double(2 * grid.m);
  std::vector<uint32_t> sizes(n_buckets + 1);
  for (Index row = 0; row < n; ++row) ++sizes[bucket_of(keys[row] * per_key, n_buckets)];

  std::vector<Index> ranks(count), starts{0};  // among the rows of the wanted buckets
  std::vector<uint32_t> slots(n_buckets + 1);  // each wanted bucket's place in starts, from 1
  for (Index k = 0, bucket = 0, before = 0; k < count; ++k) {
    const Index rank = Index((double(k) + 0.5) * (double(n) / double(count)));
    while (before + sizes[bucket] <= rank) before += sizes[bucket++];
    if (!slots[bucket]) {
      slots[bucket] = uint32_t(starts.size());
      starts.push_back(starts.back() + sizes[bucket]);
    }
    ranks[k] = starts[slots[bucket] - 1] + rank - before;
  }
  std::vector<std::pair<double, Index>> wanted(starts.back());
  std::vector<Index> next = starts;
  for (Index row = 0; row < n; ++row) {
    const uint32_t slot = slots[bucket_of(keys[row] * per_key, n_buckets)];
    if (slot) wanted[next[slot - 1]++] = {keys[row], row};
  }
  for (size_t slot = 1; slot < starts.size(); ++slot) {
    std::sort(wanted.begin() + starts[slot - 1], wanted.begin() + starts[slot]);
  }
  Output output;
  output.values = Matrix(1, count);
  for (Index k = 0; k < count; ++k) output.values.data[k] = double(wanted[ranks[k]].second);
  return output;
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(even_rows);
