// Rational approximations of x^(-1/2): the elliptic quadrature of Hale, Higham and Trefethen
// (2008). They turn an inverse square root into a few shifted linear solves.
#pragma once

#include <vector>

namespace corrmax {

// x^(-1/2) = sum of weights[j] / (x + shifts[j]), to a relative 1e-11, for x in [lower, upper].
struct RationalRule {
  double lower;
  std::vector<double> shifts, weights;
};

constexpr int kMostTerms = 60, kRules = 7;

// Each rule reaches further below `upper`, at the cost of more terms; the last to 1e-16 of it.
RationalRule rational_rule(double upper, int rule);

}  // namespace corrmax
