// The least tail area among each row's statistics, where each column has a tail of its own.
//
// The rows are a Grid, and NaN is passed over. The arguments knots and curves have a row for each
// column: log x, and log(-log p) there, which is straight between the knots and level beyond them.
// Values: one row, with Šidák's chance that any of so many areas is as small as the least.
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

constexpr double kLowest = -2, kHighest = 7;  // of log(-log p), for nearly every row's least p
constexpr Index kMostFloors = 512;

// 1 - (1 - area)^count by squaring, which keeps the digits of a small area.
CORRMAX_INLINE Pack any_of(const Pack& area, Pack count, Index most) {
  Pack chance = 0.0;
  for (Index bit = Index(1) << (63 - __builtin_clzll(most)); bit > 0; bit /= 2) {
    const Mask is_set = count >= double(bit);
    chance *= 2.0 - chance;
    chance = select(is_set, chance + area * (1.0 - chance), chance);
    count -= select(is_set, double(bit), 0.0);
  }
  return chance;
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
  // Below floors[k], a statistic of any column stays under the height kLowest + k / per_height.
  std::vector<double> floors = {};
  double per_height = 0;

  void find_floors() {
    floors.assign(std::min(kMostFloors, grid.n / 16 + 1), kHuge);
    per_height = double(floors.size()) / (kHighest - kLowest);
    for (Index j = 0; j < grid.m; ++j) {
      const double *x = knots + j * size, *y = curves + j * size;
      for (Index k = 0, i = 0; k < Index(floors.size()); ++k) {
        const double height = kLowest + double(k) / per_height;
        while (i < size && y[i] <= height) ++i;
        if (i == size) break;
        const double back = i ? (x[i] - x[i - 1]) * (y[i] - height) / (y[i] - y[i - 1]) : kHuge;
        floors[k] = std::min(floors[k], x[i] - back);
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
    double heights[kBlock], leaders[kBlock], counts[kBlock], bars[kBlock];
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
      store(counts + first, count);
      for (int lane = 0; lane < kLanes; ++lane) {
        waiting.add(largest[lane], first + lane, Index(leader[lane]));
      }
    }
    const Index n_padded = waiting.count;
    look_up(waiting, heights);
    for (Index i = 0; i < n_padded && grid.m > 1; ++i) {
      const double place = (heights[i] - kLowest) * per_height;
      bars[i] = place >= 0 ? floors[size_t(std::min(place, double(floors.size() - 1)))] : 0;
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
      const Pack count = load(counts + first);
      const Pack chance = any_of(exp(-exp(load(heights + first))), count, grid.m);
      store_first(output + start + first,
                  select(count > 0.0, chance, std::numeric_limits<double>::quiet_NaN()),
                  n_rows - first);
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
  output.values = Matrix(1, grid.n);
  TailAreas task{grid, knots.data(), curves.data(), size, output.values.data.get()};
  if (grid.m > 1) task.find_floors();
  run_pieces(grid, job, control, task);
  return output;
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(tail_areas);
