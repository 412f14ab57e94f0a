// Sums of the products of many columns, one lane at a time. Unlike sums over all lanes at once,
// that skips the third of the rows that a resample lacks, and never forms a product for itself.
#pragma once

#include <algorithm>
#include <vector>

#include "resample/counts.hpp"
#include "resample/job.hpp"
#include "resample/parallel.hpp"

CORRMAX_TARGET_BEGIN

class GramSums {
 public:
  static bool suits(const Sample& sample) {
    const Index m = sample.n_columns;
    return m >= 44 && Index(sample.features.size()) >= m * m / 2;
  }

  GramSums(const Sample& sample, const Control& control)
      : sample_(sample),
        control_(control),
        n_panels_((sample.n_columns + kPanel) / kPanel),
        padding_(n_panels_ * kPanel - sample.n_columns - 1),
        drawn_(n_panels_ * kBlockRows),
        gram_(n_panels_ * n_panels_ * kPanel) {
    for (const auto& [a, b] : sample.features) {
      const int low = std::min(a, b) + 1 + padding_, high = std::max(a, b) + 1 + padding_;
      places_.push_back({(high / kPanel) * n_panels_ * kPanel + low, high % kPanel});
    }
  }

  void compute(const Counts& counts, Pack* sums) {
    for (int lane = 0; lane < kLanes; ++lane) {
      std::fill(gram_.begin(), gram_.end(), Line{});
      for (Index next = 0; next < sample_.size;) add_products(gather(counts, lane, next));
      for (size_t f = 0; f < places_.size(); ++f) {
        sums[f].set(lane, gram_[places_[f].first].value[places_[f].second]);
      }
    }
  }

 private:
  // The columns, after some of zeros and one of ones, go in panels. One panel by kRegisterLanes
  // columns has totals that fill 12 of 16 registers, and two panels stay in the L1 cache.
  static constexpr int kPanel = 12, kRegisters = kPanel / kRegisterLanes, kBlockRows = 128;

  struct alignas(kRegisterBytes) Line {
    double value[kPanel] = {};
  };

  // Copies the next rows that were drawn, each times the root of its count. Returns how many.
  int gather(const Counts& counts, int lane, Index& next) {
    Index rows[kBlockRows];
    double roots[kBlockRows];
    int size = 0;
    for (; next < sample_.size && size < kBlockRows; ++next) {
      rows[size] = next;
      roots[size] = counts.at(next, lane);
      size += roots[size] > 0;
    }
    for (int k = 0; k < size; ++k) drawn_[k].value[padding_] = roots[k] = std::sqrt(roots[k]);
    for (int j = 0; j < sample_.n_columns; ++j) {
      const double* column = sample_.columns + j * sample_.size;
      const int place = j + 1 + padding_;
      Line* panel = &drawn_[place / kPanel * kBlockRows];
      for (int k = 0; k < size; ++k) panel[k].value[place % kPanel] = column[rows[k]] * roots[k];
    }
    return size;
  }

  void add_products(int size) {
    for (int panel = 0; panel < n_panels_; ++panel) {
      control_.check();
      const int first = padding_ / kRegisterLanes * kRegisterLanes;
      for (int j = first; j < (panel + 1) * kPanel; j += kRegisterLanes) {
        add_tile(&drawn_[panel * kBlockRows], &drawn_[j / kPanel * kBlockRows], j % kPanel, size,
                 &gram_[panel * n_panels_ * kPanel + j]);
      }
    }
  }

  static CORRMAX_INLINE void add_tile(const Line* wide, const Line* narrow, int first, int size,
                                      Line* result) {
    Doubles total[kRegisterLanes][kRegisters] = {};
#pragma GCC unroll 2
    for (int k = 0; k < size; ++k) {
      const Doubles* row = reinterpret_cast<const Doubles*>(wide[k].value);
#pragma GCC unroll 4
      for (int j = 0; j < kRegisterLanes; ++j) {
        const double value = narrow[k].value[first + j];
#pragma GCC unroll 6
        for (int r = 0; r < kRegisters; ++r) total[j][r] += row[r] * value;
      }
    }
#pragma GCC unroll 4
    for (int j = 0; j < kRegisterLanes; ++j) {
#pragma GCC unroll 6
      for (int r = 0; r < kRegisters; ++r) {
        reinterpret_cast<Doubles*>(result[j].value)[r] += total[j][r];
      }
    }
  }

  const Sample& sample_;
  const Control& control_;
  int n_panels_, padding_;
  std::vector<Line> drawn_;                  // by panel, then row
  std::vector<Line> gram_;                   // by panel, then column
  std::vector<std::pair<int, int>> places_;  // of each feature in gram_
};

CORRMAX_TARGET_END
