// Exact LMG by a depth-first walk over subsets, with one Schur complement for each level.
//
// With w(s) = s! (t - 1 - s)! / t!, the LMG of term j is the sum of R^2(S) (w(|S| - 1) + w(|S|))
// over the subsets that hold j, less the sum of R^2(S) w(|S|) over all. So each subset adds to two
// totals, and no table of 2^t values is needed.
#pragma once

#include <vector>

#include "linalg/square.hpp"
#include "statistics/importance/terms.hpp"

CORRMAX_TARGET_BEGIN

class SubsetWalk {
 public:
  SubsetWalk(const Terms& terms, const Control& control)
      : terms_(terms),
        control_(control),
        levels_(terms.count(), Square(terms.n_columns() + 1)),
        weights_(terms.count() + 2, 0.0),
        for_all_(terms.count() + 1),
        for_members_(terms.count() + 1) {
    const int t = terms.count();
    require(t <= 40, "too many terms for every subset");
    weights_[1] = 1.0 / t;
    for (int s = 1; s < t; ++s) weights_[s + 1] = weights_[s] * s / (t - s);
  }

  // `matrix` holds the cross-products of the predictors and, last, the response. Each lane visits
  // the subsets in which the first terms are in or out as `fixed` says, and gives their part of
  // every term's LMG.
  void run(const Square& matrix, const std::vector<LaneSet>& fixed, Pack* lmg) {
    const int n_fixed = int(fixed.size());
    set_weights(fixed);
    const Square* current = &matrix;
    Pack explained = 0.0;
    for (int term = 0; term < n_fixed; ++term) {
      explained += enter(term, *current, select(mask_of(fixed[term]), 1.0, 0.0));
      current = &levels_[term];
    }
    members_ = lmg;
    all_ = 0.0;
    for (int term = n_fixed; term < terms_.count(); ++term) lmg[term] = 0.0;
    const Pack total = visit(n_fixed, *current, 0, explained);
    for (int term = 0; term < n_fixed; ++term) lmg[term] = select(mask_of(fixed[term]), total, 0.0);
    for (int term = 0; term < terms_.count(); ++term) lmg[term] -= all_;
  }

 private:
  void set_weights(const std::vector<LaneSet>& fixed) {
    for (int lane = 0; lane < kLanes; ++lane) {
      int members = 0;
      for (const LaneSet lanes : fixed) members += contains(lanes, lane);
      for (int more = 0; more <= terms_.count() - int(fixed.size()); ++more) {
        for_all_[more].set(lane, weights_[members + more + 1]);
        for_members_[more].set(lane, weights_[members + more] + weights_[members + more + 1]);
      }
    }
  }

  // Writes levels_[term] and returns the gain in R^2. `entering` is 1, or 0 to stay out.
  CORRMAX_INLINE Pack enter(int term, const Square& matrix, const Pack& entering) {
    const Square* from = &matrix;
    const int y = terms_.n_columns();
    Pack gain = 0.0;
    for (int k = terms_.begin(term); k < terms_.end(term); ++k, from = &levels_[term]) {
      const Pack weight = entering / (*from)(k, k);
      gain += (*from)(y, k) * (*from)(y, k) * weight;
      if (k + 1 < y) eliminate(*from, levels_[term], k, weight);
    }
    return gain;
  }

  CORRMAX_INLINE Pack count(int size, const Pack& explained) {
    all_ += explained * for_all_[size];
    return explained * for_members_[size];
  }

  // Returns the members' total over the subsets that extend the present one from `first` on.
  Pack visit(int first, const Square& matrix, int size, const Pack& explained) {
    if (first + 12 < terms_.count()) control_.check();
    Pack total = count(size, explained);
    for (int term = first; term < terms_.count(); ++term) {
      const Pack larger = explained + enter(term, matrix, 1.0);
      const Pack with = term + 1 < terms_.count() ? visit(term + 1, levels_[term], size + 1, larger)
                                                  : count(size + 1, larger);
      members_[term] += with;
      total += with;
    }
    return total;
  }

  const Terms& terms_;
  const Control& control_;
  std::vector<Square> levels_;
  std::vector<double> weights_;  // w(s) at s + 1, with 0 at both ends
  std::vector<Pack> for_all_, for_members_;
  Pack* members_ = nullptr;
  Pack all_;
};

CORRMAX_TARGET_END
