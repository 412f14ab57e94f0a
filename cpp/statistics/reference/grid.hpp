// A matrix that is read where it lies, whether by rows or by columns.
#pragma once

#include <algorithm>

#include "resample/job.hpp"
#include "resample/parallel.hpp"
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

  // Threads share the rows in pieces, which depend on the grid's shape alone. So sums that are
  // made for each piece, and then added in order, do not depend on the threads.
  Index piece_rows() const { return kLanes * std::max({Index(512), 2 * m, n / 512}); }
  Index n_pieces() const { return (n + piece_rows() - 1) / piece_rows(); }

  const double* values;
  Index m, n = 0;
  bool by_rows;
};

struct Piece {
  Index number, first, last;  // the last is past its end
};

template <class Task>
struct PieceWorker final : Worker {
  PieceWorker(const Grid& own_grid, const Task& own_task) : grid(own_grid), task(own_task) {}

  void run(Index number) override {
    const Index first = number * grid.piece_rows();
    task.run(Piece{number, first, std::min(first + grid.piece_rows(), grid.n)});
  }
  std::unique_ptr<Worker> operator()() const {
    return std::unique_ptr<Worker>(new PieceWorker(grid, task));
  }

  const Grid& grid;
  const Task& task;
};

// Calls task.run(piece) for each.
template <class Task>
void run_pieces(const Grid& grid, const Job& job, Control& control, const Task& task) {
  const PieceWorker<Task> first(grid, task);
  run_parallel(grid.n_pieces(), job.workers, control, std::cref(first));
}

CORRMAX_TARGET_END
