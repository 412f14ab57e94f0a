// The one resampling loop. A statistic supplies a Kernel; the engine does the random streams,
// the sums, the second level, the redrawing of degenerate resamples and the threads.
#pragma once

#include <memory>
#include <vector>

#include "resample/resampler.hpp"
#include "resample/routines.hpp"

CORRMAX_TARGET_BEGIN

// Condenses the second-level values of each first-level resample.
class Reducer {
 public:
  virtual ~Reducer() = default;
  virtual Index width() const = 0;
  virtual void start() = 0;
  // Lanes outside `valid` stayed degenerate and hold nothing of use.
  virtual void add(const Pack* values, LaneSet valid) = 0;
  virtual void finish(Pack* result) = 0;
};

// Each thread has its own, so a kernel may keep scratch space.
class Kernel {
 public:
  virtual ~Kernel() = default;

  // How many values `evaluate` writes.
  virtual Index width(bool second_level) const = 0;
  // `groups` has an entry for each sample of the job. Returns the degenerate lanes.
  virtual LaneSet evaluate(const Resample* groups, bool second_level, Pack* values) = 0;

  // By default, the standard deviation of each value.
  virtual std::unique_ptr<Reducer> make_reducer() const;
  // A resample with fewer different rows, over all groups, is redrawn without being evaluated.
  virtual Index min_distinct_rows() const { return 0; }
  // Whether the kernel reads Resample::counts, and Resample::slots.
  virtual bool needs_counts() const { return false; }
  virtual bool needs_order() const { return false; }
};

using KernelFactory = std::unique_ptr<Kernel> (*)(const Job&, const Arguments&, const Control&);

Output resample(const Job& job, const Arguments& arguments, Control& control,
                KernelFactory make_kernel);

// The factory of a kernel whose constructor takes the factory's arguments.
template <class Concrete>
std::unique_ptr<Kernel> construct(const Job& job, const Arguments& arguments,
                                  const Control& control) {
  return std::unique_ptr<Kernel>(new Concrete(job, arguments, control));
}

CORRMAX_TARGET_END
