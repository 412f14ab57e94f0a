// The sums of the products of every two columns, added up a block of rows at a time.
#pragma once

#include <algorithm>
#include <vector>

#include "resample/job.hpp"
#include "resample/parallel.hpp"
#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN

// The columns, after some of zeros and the column kOnes, go in panels. One panel by kRegisterLanes
// columns has totals that stay in registers, and two panels stay in the L1 cache.
class Gram {
 public:
  static constexpr int kPanel = kRegisterLanes == 8 ? 16 : 12, kBlockRows = 128;

  struct alignas(kRegisterBytes) Line {
    double value[kPanel] = {};
  };

  Gram(int n_columns, const Control& control)
      : control_(control),
        n_panels_((n_columns + kPanel) / kPanel),
        padding_(n_panels_ * kPanel - n_columns - 1),
        block_(n_panels_ * kStride),
        sums_(n_panels_ * n_panels_ * kPanel) {}

  int n_panels() const { return n_panels_; }

  // Of a column, in a row of panels laid end to end.
  int place(int column) const { return column + 1 + padding_; }

  Line& line(int row, int panel) { return block_[panel * kStride + row]; }

  // A column of the block, whose rows are kPanel apart.
  double* column(int j) { return &line(0, place(j) / kPanel).value[place(j) % kPanel]; }

  // kLanes rows of the block, from a Pack for each place.
  CORRMAX_INLINE void set_rows(int first, const Pack* places) {
    for (int j = padding_ / kRegisterLanes * kRegisterLanes; j < n_panels_ * kPanel;
         j += kRegisterLanes) {
      CORRMAX_EACH_PART {
        Doubles columns[kRegisterLanes], rows[kRegisterLanes];
#pragma GCC unroll 8
        for (int k = 0; k < kRegisterLanes; ++k) columns[k] = places[j + k].part[i];
        transpose_square(columns, rows);
        Line* lines = &line(first + i * kRegisterLanes, j / kPanel);
#pragma GCC unroll 8
        for (int k = 0; k < kRegisterLanes; ++k)
          std::memcpy(&lines[k].value[j % kPanel], &rows[k], kRegisterBytes);
      }
    }
  }

  void clear() { std::fill(sums_.begin(), sums_.end(), Line{}); }

  void add_block(int n_rows) {
    for (int panel = 0; panel < n_panels_; ++panel) {
      control_.check();
      const int first = padding_ / kRegisterLanes * kRegisterLanes;
      for (int j = first; j < (panel + 1) * kPanel; j += kRegisterLanes) {
        add_tile(&line(0, panel), &line(0, j / kPanel), j % kPanel, n_rows,
                 &sums_[panel * n_panels_ * kPanel + j]);
      }
    }
  }

  const double& sum(int a, int b) const {
    const int low = place(std::min(a, b)), high = place(std::max(a, b));
    return sums_[high / kPanel * n_panels_ * kPanel + low].value[high % kPanel];
  }

 private:
  static constexpr int kRegisters = kPanel / kRegisterLanes;
  static constexpr int kStride = kBlockRows + 1;  // keeps a row's panels in different sets

  static CORRMAX_INLINE void add_tile(const Line* wide, const Line* narrow, int first, int size,
                                      Line* result) {
    Doubles total[kRegisterLanes][kRegisters] = {};
#pragma GCC unroll 2
    for (int k = 0; k < size; ++k) {
      const Doubles* row = reinterpret_cast<const Doubles*>(wide[k].value);
#pragma GCC unroll 8
      for (int j = 0; j < kRegisterLanes; ++j) {
        const double value = narrow[k].value[first + j];
#pragma GCC unroll 6
        for (int r = 0; r < kRegisters; ++r) total[j][r] += row[r] * value;
      }
    }
#pragma GCC unroll 8
    for (int j = 0; j < kRegisterLanes; ++j) {
#pragma GCC unroll 6
      for (int r = 0; r < kRegisters; ++r) {
        reinterpret_cast<Doubles*>(result[j].value)[r] += total[j][r];
      }
    }
  }

  const Control& control_;
  int n_panels_, padding_;
  std::vector<Line> block_;  // by panel, then row
  std::vector<Line> sums_;   // by panel, then column
};

CORRMAX_TARGET_END
