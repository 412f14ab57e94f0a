// Each column of a Grid on a scale of its own; see _model/scales.py.
//
// Arguments: kinds, origins and units, with a number for each column. Values: a row for each
// column. The argument edge is the part of a logit's span, at each end, in which it is straight.
#include "resample/routines.hpp"
#include "simd/logarithm.hpp"
#include "statistics/reference/grid.hpp"

CORRMAX_CHOICES(Scale, kPlain, kSqrt, kLog, kAsinh, kLogit)

CORRMAX_TARGET_BEGIN
namespace {

constexpr double kLargest = 1e300, kSquarable = 1e100;

CORRMAX_INLINE Pack bent(Scale kind, const Pack& u, double edge) {
  if (kind == kAsinh) {
    const Pack size = abs(u), bounded = min(size, kSquarable);
    const Pack value = LogOfRatio(size + max(size, sqrt(bounded * bounded + 1.0)), 1.0).value();
    return select(u < 0.0, -value, value);
  }
  if (kind == kLogit) {
    const Pack inside = min(max(u, edge), 1 - edge);
    return LogOfRatio(inside, 1.0 - inside).value() + (u - inside) / (edge - edge * edge);
  }
  const Pack curved = max(u, 1.0), straight = min(u - 1.0, 0.0);
  if (kind == kLog) return LogOfRatio(curved, 1.0).value() + straight;
  return 2.0 * (sqrt(curved) - 1.0) + straight;
}

struct OnScales {
  const Grid& grid;
  const std::vector<double>&kinds, &origins, &units;
  const double edge;
  double* output;

  void run(Piece piece) const {
    std::vector<Pack> x(grid.m);
    for (Index first = piece.first; first < piece.last; first += kLanes) {
      grid.read(first, x.data());
      for (Index j = 0; j < grid.m; ++j) {
        if (const Scale kind = Scale(int(kinds[j])); kind != kPlain) {
          const Pack u = min(max((x[j] - origins[j]) / units[j], -kLargest), kLargest);
          x[j] = select(x[j] <= x[j], bent(kind, u, edge), x[j]);
        }
        double* target = output + j * grid.n + first;
        __builtin_prefetch(target + 4 * kLanes, 1);
        store_first(target, x[j], piece.last - first);
      }
    }
  }
};

Output on_scales(const Job& job, const Arguments& arguments, Control& control) {
  const Grid grid(job, arguments);
  Output output;
  output.values = Matrix(grid.m, grid.n);
  run_pieces(
      grid, job, control,
      OnScales{grid, grid.each(arguments, "kinds"), grid.each(arguments, "origins"),
               grid.each(arguments, "units"), arguments.number("edge"), output.values.data.get()});
  return output;
}

}  // namespace
CORRMAX_TARGET_END

CORRMAX_ROUTINE(on_scales);
