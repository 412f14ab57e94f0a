// A matrix that is read where it lies, whether by rows or by columns.
#pragma once

#include "resample/job.hpp"
#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN

// The one sample holds the values in a flat run. Arguments: n_columns, and by_rows.
struct Grid {
  Grid(const Job& job, const Arguments& arguments)
      : values(job.samples.at(0).columns),
        m(Index(arguments.number("n_columns"))),
        by_rows(arguments.number("by_rows") != 0) {
    require(m > 0 && job.samples[0].size % m == 0, "the values do not fill the columns");
    n = job.samples[0].size / m;
  }

  double at(Index row, Index column) const {
    return values[by_rows ? row * m + column : column * n + row];
  }

  // An argument with a number for each column.
  const std::vector<double>& each(const Arguments& arguments, const char* name) const {
    require(Index(arguments.array(name).size()) == m, "each column needs a number");
    return arguments.array(name);
  }

  // A Pack for each column, of the rows from `first`. Past the last row it repeats that one.
  CORRMAX_INLINE void read(Index first, Pack* columns) const {
    const double* start = values + (by_rows ? first * m : first);
    if (first + kLanes > n || (by_rows && m < kRegisterLanes)) {
      for (Index j = 0; j < m; ++j) {
        for (int lane = 0; lane < kLanes; ++lane) {
          columns[j].set(lane, at(first + lane < n ? first + lane : n - 1, j));
        }
      }
    } else if (by_rows) {
      for (Index next = 0; next < m; next += kRegisterLanes) {
        const Index j = next + kRegisterLanes <= m ? next : m - kRegisterLanes;
        Doubles by_lane[kLanes];
#pragma GCC unroll 8
        for (int lane = 0; lane < kLanes; ++lane) {
          __builtin_prefetch(start + (2 * kLanes + lane) * m + j);
          std::memcpy(&by_lane[lane], start + lane * m + j, kRegisterBytes);
        }
        transpose(by_lane, columns + j);
      }
    } else {
      for (Index j = 0; j < m; ++j) {
        __builtin_prefetch(start + j * n + 4 * kLanes);
        columns[j] = load(start + j * n);
      }
    }
  }

  const double* values;
  Index m, n = 0;
  bool by_rows;
};

CORRMAX_TARGET_END
