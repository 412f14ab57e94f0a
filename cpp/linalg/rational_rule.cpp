#include "linalg/rational_rule.hpp"

#include <cmath>

namespace corrmax {
namespace {

constexpr double kPi = 3.141592653589793;

// The complete elliptic integral K, from the complementary modulus.
double quarter_period(double complement) {
  double a = 1, b = complement;
  for (int step = 0; step < 12; ++step) {
    const double mean = (a + b) / 2;
    b = std::sqrt(a * b);
    a = mean;
  }
  return kPi / (2 * a);
}

// Jacobi's sn(u) / cn(u), by Landen's transformation of the complementary modulus. Library
// routines take the parameter itself, which is too close to 1 here to be held in a double.
double jacobi_sc(double u, double complement) {
  if (complement < 1e-100) return std::sinh(u);
  const double next = std::pow(complement / (1 + std::sqrt(1 - complement * complement)), 2);
  const double y = jacobi_sc(u / (1 + next), next);
  return (1 + next) * y / (1 - next * y * y);
}

RationalRule make_rule(double lower, double upper) {
  const double complement = std::sqrt(lower / upper);
  // The error is about 4 exp(-2 pi^2 terms / log(16 upper / lower)).
  const int terms = int(std::ceil(std::log(4e11) * std::log(16 * upper / lower) / (2 * kPi * kPi)));
  const double step = quarter_period(complement) / terms;
  RationalRule rule{lower, {}, {}};
  for (int j = 0; j < terms; ++j) {
    const double shift = lower * std::pow(jacobi_sc((j + 0.5) * step, complement), 2);
    rule.shifts.push_back(shift);
    rule.weights.push_back(2 * step / kPi * std::sqrt((lower + shift) * (1 + shift / upper)));
  }
  return rule;
}

}  // namespace

RationalRule rational_rule(double upper, int rule) {
  constexpr double kRatios[kRules] = {1e2, 4e2, 3e3, 1e5, 1e8, 1e12, 1e16};
  return make_rule(upper / kRatios[rule], upper);
}

}  // namespace corrmax
