// Threads that live for one call, so that a forked child can call again.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>

#include "resample/job.hpp"

namespace corrmax {

class Control {
 public:
  // Called on the calling thread a few times a second, with the fraction of the work that is
  // done. It ends the run by throwing.
  using Poll = std::function<void(double)>;
  struct Cancelled {};

  explicit Control(Poll poll) : poll_(std::move(poll)) {}

  // Workers call this at least every few milliseconds.
  void check() const {
    if (stopped_.load(std::memory_order_relaxed)) throw Cancelled{};
    if (progress_ && ++n_checks_ % 32 == 0) poll_if_due();
  }
  // While this is not null, the calling thread is the only worker, and `check` polls.
  void poll_from_checks(const double* progress) { progress_ = progress; }
  void stop() { stopped_ = true; }
  void poll(double fraction) const { poll_(fraction); }

 private:
  void poll_if_due() const;

  Poll poll_;
  const double* progress_ = nullptr;
  mutable unsigned n_checks_ = 0;
  mutable std::chrono::steady_clock::time_point polled_ = std::chrono::steady_clock::now();
  std::atomic<bool> stopped_{false};
};

// The state of one thread. What a task writes must not depend on which worker runs it.
class Worker {
 public:
  virtual ~Worker() = default;
  virtual void run(Index task) = 0;
};

// Runs tasks 0 to n_tasks - 1, and rethrows the first exception of a worker or of the poll.
void run_parallel(Index n_tasks, int workers, Control& control,
                  const std::function<std::unique_ptr<Worker>()>& make_worker);

}  // namespace corrmax
