// Written out because the distributions of <random> differ between standard libraries.
#include "resample/stream.hpp"

#include <cmath>

namespace corrmax {

// Marsaglia's polar method.
double Stream::normal() {
  has_spare_ = !has_spare_;
  if (!has_spare_) return spare_normal_;
  double x, y, radius;
  do {
    x = 2 * uniform() - 1;
    y = 2 * uniform() - 1;
    radius = x * x + y * y;
  } while (radius >= 1);
  const double factor = std::sqrt(-2 * std::log(radius) / radius);
  spare_normal_ = y * factor;
  return x * factor;
}

// Twice a gamma variate, by the method of Marsaglia and Tsang.
double Stream::chi_square(double degrees) {
  if (degrees < 2) {
    const double z = normal();
    return z * z;
  }
  const double d = degrees / 2 - 1.0 / 3, c = 1 / std::sqrt(9 * d);
  while (true) {
    const double z = normal(), root = 1 + c * z;
    if (root <= 0) continue;
    const double v = root * root * root, u = uniform(), square = z * z;
    if (u < 1 - 0.0331 * square * square || std::log(u) < square / 2 + d * (1 - v + std::log(v))) {
      return 2 * d * v;
    }
  }
}

}  // namespace corrmax
