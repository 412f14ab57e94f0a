// The least tail area among each row's statistics, where each column has a tail of its own.
//
// The rows are a Grid, and NaN is passed over. The arguments knots and curves have a row for each
// column: log x, and log(-log p) there, which is straight between the knots and level beyond them.
// Values: a row of the least areas, and one of how many statistics were present.
#include <algorithm>
#include <limits>

#include "resample/routines.hpp"
#include "simd/exponential.hpp"
#include "simd/logarithm.hpp"
#include "statistics/reference/grid.hpp"

CORRMAX_TARGET_BEGIN
namespace {

constexpr double kTiny = 1e-300, kHuge = 1e300;
constexpr Index kBlock = 256;  // rows whose look-ups are made together, so that they overlap

// The last of `size` rising entries that x reaches, or the first.
CORRMAX_INLINE Index last_reached(const double* entries, Index size, double x) {
  Index low = 0;
  for (Index half = size / 2; half > 0; size -= half, half = size / 2) {
    low += entries[low + half] <= x ? half : 0;
  }
  return low;
}

// Statistics that wait to be looked up, with their rows in the block and their columns.
struct Waiting {
  Index count = 0;
  double x[kBlock + kLanes];
  int row[kBlock + kLanes], column[kBlock + kLanes];

  CORRMAX_INLINE void add(double own_x, Index own_row, Index own_column) {
    x[count] = own_x;
    row[count] = int(own_row);
    column[count++] = int(own_column);
  }
};

struct TailAreas {
  const Grid& grid;
  const double *knots, *curves;
  const Index size;
  double* output;
  // A statistic below floors[k] stays, in any column, under knot k of the first column's curve.
  std::vector<double> floors = {};

  void find_floors() {
    floors.assign(size, kHuge);
    for (Index j = 0; j < grid.m; ++j) {
      for (Index k = 0, under = 0; k < size; ++k) {
        while (under < size && curves[j * size + under] <= curves[k]) ++under;
        floors[k] = std::min(floors[k], under ? knots[j * size + under - 1] : -kHuge);
      }
    }
    for (double& floor : floors) floor = std::exp(floor);
  }

  // Raises each row's height to that of the curve at its statistics.
  void look_up(Waiting& waiting, double* heights) const {
    for (Index first = 0; first < waiting.count; first += kLanes) {
      const Pack x = min(max(load_first(waiting.x + first, waiting.count - first), kTiny), kHuge);
      store(waiting.x + first, LogOfRatio(x, 1.0).value());
    }
    Index places[kBlock + kLanes];
    for (Index i = 0; i < waiting.count; ++i) places[i] = waiting.column[i] * size;
    for (Index left = size - 1, half = left / 2; half > 0; left -= half, half = left / 2) {
      for (Index i = 0; i < waiting.count; ++i) {
        places[i] += Index(knots[places[i] + half] <= waiting.x[i]) * half;
      }
    }
    for (Index i = 0; i < waiting.count; ++i) {
      const double *x = knots + places[i], *y = curves + places[i];
      const double part = std::clamp((waiting.x[i] - x[0]) / (x[1] - x[0]), 0.0, 1.0);
      heights[waiting.row[i]] = std::max(heights[waiting.row[i]], y[0] + part * (y[1] - y[0]));
    }
    waiting.count = 0;
  }

  // Few of a row's statistics could beat its largest, so only those are looked up after it.
  void run_block(Index start, Index n_rows, Pack* x) const {
    double heights[kBlock], leaders[kBlock], bars[kBlock];
    Waiting waiting;
    std::fill_n(heights, kBlock, -kHuge);
    for (Index first = 0; first < n_rows; first += kLanes) {
      Pack* own = x + first / kLanes * grid.m;
      grid.read(start + first, own);
      Pack largest = -kHuge, leader = 0.0, count = 0.0;
      for (Index j = 0; j < grid.m; ++j) {
        leader = select(own[j] > largest, double(j), leader);
        largest = max(own[j], largest);
        count += select(own[j] <= own[j], 1.0, 0.0);
      }
      store(leaders + first, leader);
      store_first(output + grid.n + start + first, count, n_rows - first);
      for (int lane = 0; lane < kLanes; ++lane) {
        waiting.add(largest[lane], first + lane, Index(leader[lane]));
      }
    }
    const Index n_padded = waiting.count;
    look_up(waiting, heights);
    for (Index i = 0; i < n_padded && grid.m > 1; ++i) {
      bars[i] = heights[i] < curves[0] ? 0 : floors[last_reached(curves, size, heights[i])];
    }
    for (Index first = 0; first < n_rows && grid.m > 1; first += kLanes) {
      const Pack bar = load(bars + first), leader = load(leaders + first);
      const Pack* own = x + first / kLanes * grid.m;
      for (Index j = 0; j < grid.m; ++j) {
        LaneSet rivals = lanes_where((own[j] >= bar) & (abs(leader - double(j)) > 0.0));
        for (; rivals; rivals &= rivals - 1) {
          waiting.add(own[j][__builtin_ctz(rivals)], first + __builtin_ctz(rivals), j);
        }
        if (waiting.count > kBlock - kLanes) look_up(waiting, heights);
      }
    }
    look_up(waiting, heights);
    for (Index first = 0; first < n_rows; first += kLanes) {
      const Mask is_known = load_first(output + grid.n + start + first, n_rows - first) > 0.0;
      const Pack area = exp(-exp(load(heights + first)));
      store_first(output + start + first,
                  select(is_known, area, std::numeric_limits<double>::quiet_NaN()), n_rows - first);
    }
  }

  void run(Piece piece) const {
    std::vector<Pack> x((std::min(kBlock, grid.n) / kLanes + 1) * grid.m);
    for (Index start = piece.first; start < piece.last; start += kBlock) {
      run_block(start, std::min(kBlock, piece.last - start), x.data());
    }
  }
};

Output tail_areas(const Job& job, const Arguments& arguments, Control& control) {
  const Grid grid(job, arguments);
  const auto &knots = arguments.array("knots"), &curves = arguments.array("curves");
  const Index size = Index(knots.size()) / grid.m;
  require(size > 1 && Index(knots.size()) == size * grid.m && curves.size() == knots.size(),
          "each column needs a curve");
  Output output;
  output.values = Matrix(2, grid.n);
  TailAreas task{grid, knots.data(), curves.data(), size, output.values.data.get()};
  if (grid.m > 1) task.find_floors();
  run_pieces(grid, job, control, task);
  return output;
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(tail_areas);
