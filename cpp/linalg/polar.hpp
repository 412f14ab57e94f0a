// The orthogonal factor U V' of a matrix U S V', by one-sided Jacobi rotations. Unlike a root of
// B'B, they stay accurate however much the lengths of the columns differ.
#pragma once

#include "linalg/square.hpp"

CORRMAX_TARGET_BEGIN

class Polar {
 public:
  Polar(int order, const Control& control) : control_(control), right_(order) {}

  // Overwrites `b`. Lanes in `ignored` do not delay the end.
  void factor(Square& b, Square& orthogonal, LaneSet ignored) {
    const int p = b.order();
    for (int j = 0; j < p; ++j) {
      for (int i = 0; i < p; ++i) right_(i, j) = i == j ? 1.0 : 0.0;
    }
    for (int sweep = 0; sweep < kMostSweeps && (rotate_all_pairs(b) & ~ignored); ++sweep) {
    }
    for (int j = 0; j < p; ++j) {
      for (int i = 0; i < p; ++i) orthogonal(i, j) = 0.0;
    }
    for (int k = 0; k < p; ++k) {
      control_.check();
      const Pack weight = 1.0 / sqrt(dot(b.column(k), b.column(k), p));
      for (int j = 0; j < p; ++j) {
        const Pack scale = right_(j, k) * weight;
        for (int i = 0; i < p; ++i) orthogonal(i, j) += b(i, k) * scale;
      }
    }
  }

 private:
  static constexpr int kMostSweeps = 60;
  static constexpr double kSquaredCosine = 1e-26;  // of columns that count as orthogonal

  // Returns the lanes in which some pair was not yet orthogonal.
  LaneSet rotate_all_pairs(Square& b) {
    const int p = b.order();
    LaneSet unfinished = 0;
    for (int j = 0; j < p; ++j) {
      control_.check();
      for (int k = j + 1; k < p; ++k) {
        Pack *x = b.column(j), *y = b.column(k);
        const Pack xx = dot(x, x, p), yy = dot(y, y, p), xy = dot(x, y, p);
        const Mask oblique = xy * xy > xx * yy * kSquaredCosine;
        if (!lanes_where(oblique)) continue;
        unfinished |= lanes_where(oblique);
        const Pack gap = (yy - xx) * 0.5, root = sqrt(gap * gap + xy * xy);
        const Pack tangent = select(oblique, xy / (gap + select(gap < 0.0, -root, root)), 0.0);
        const Pack cosine = 1.0 / sqrt(1.0 + tangent * tangent), sine = cosine * tangent;
        rotate(x, y, p, cosine, sine);
        rotate(right_.column(j), right_.column(k), p, cosine, sine);
      }
    }
    return unfinished;
  }

  static CORRMAX_INLINE void rotate(Pack* x, Pack* y, int p, const Pack& cosine, const Pack& sine) {
    for (int i = 0; i < p; ++i) {
      const Pack old = x[i];
      x[i] = cosine * old - sine * y[i];
      y[i] = sine * old + cosine * y[i];
    }
  }

  const Control& control_;
  Square right_;
};

CORRMAX_TARGET_END
