// Sums of the products of many columns, one lane at a time. Unlike sums over all lanes at once,
// that skips the third of the rows that a resample lacks, and never forms a product for itself.
#pragma once

#include <vector>

#include "linalg/gram.hpp"
#include "resample/counts.hpp"

CORRMAX_TARGET_BEGIN

class GramSums {
 public:
  static bool suits(const Sample& sample) {
    const Index m = sample.n_columns;
    return m >= 44 && Index(sample.features.size()) >= m * m / 2;
  }

  GramSums(const Sample& sample, const Control& control)
      : sample_(sample), gram_(sample.n_columns, control) {
    for (const auto& [a, b] : sample.features) places_.push_back(&gram_.sum(a, b));
    if (sample.size * sample.n_columns <= kCachedValues) fill_cache();
  }

  void compute(const Counts& counts, Pack* sums) {
    for (int lane = 0; lane < kLanes; ++lane) {
      gram_.clear();
      for (Index next = 0; next < sample_.size;) gram_.add_block(gather(counts, lane, next));
      for (size_t f = 0; f < places_.size(); ++f) sums[f].set(lane, *places_[f]);
    }
  }

 private:
  static constexpr int kPanel = Gram::kPanel;
  static constexpr Index kCachedValues = 1 << 20;

  void fill_cache() {
    const int n_panels = gram_.n_panels();
    rows_.resize(sample_.size * n_panels);
    for (int j = kOnes; j < sample_.n_columns; ++j) {
      const int place = gram_.place(j);
      for (Index row = 0; row < sample_.size; ++row) {
        rows_[row * n_panels + place / kPanel].value[place % kPanel] = sample_.value(row, j);
      }
    }
  }

  // Copies the next rows that were drawn, each times the root of its count. Returns how many.
  int gather(const Counts& counts, int lane, Index& next) {
    Index rows[Gram::kBlockRows];
    double roots[Gram::kBlockRows];
    int size = 0;
    for (; next < sample_.size && size < Gram::kBlockRows; ++next) {
      rows[size] = next;
      roots[size] = counts.at(next, lane);
      size += roots[size] > 0;
    }
    for (int k = 0; k < size; ++k) roots[k] = std::sqrt(roots[k]);
    if (rows_.empty()) {
      for (int j = kOnes; j < sample_.n_columns; ++j) {
        double* column = gram_.column(j);
        for (int k = 0; k < size; ++k) column[k * kPanel] = sample_.value(rows[k], j) * roots[k];
      }
      return size;
    }
    for (int k = 0, n_panels = gram_.n_panels(); k < size; ++k) {
      const Doubles* source = reinterpret_cast<const Doubles*>(&rows_[rows[k] * n_panels]);
      const double root = roots[k];
      for (int panel = 0; panel < n_panels; ++panel) {
        Doubles* target = reinterpret_cast<Doubles*>(&gram_.line(k, panel));
        for (int r = 0; r < kPanel / kRegisterLanes; ++r) target[r] = *source++ * root;
      }
    }
    return size;
  }

  const Sample& sample_;
  Gram gram_;
  std::vector<Gram::Line> rows_;       // the sample by row and then panel, unless it is large
  std::vector<const double*> places_;  // of each feature's sum
};

CORRMAX_TARGET_END
