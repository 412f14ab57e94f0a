#include "resample/parallel.hpp"

#include <algorithm>
#include <future>
#include <system_error>

namespace corrmax {

namespace {

constexpr std::chrono::milliseconds kPollEvery(50);

// A thread would cost a short job a tenth of its time, and leave its output in another cache.
void run_here(Index n_tasks, Control& control, Worker& worker) {
  double progress = 0;
  const std::unique_ptr<Control, void (*)(Control*)> guard(
      &control, [](Control* own) { own->poll_from_checks(nullptr); });
  control.poll_from_checks(&progress);
  for (Index task = 0; task < n_tasks; ++task) {
    progress = double(task) / double(n_tasks);
    control.check();
    worker.run(task);
  }
}

}  // namespace

void Control::poll_if_due() const {
  if (std::chrono::steady_clock::now() - polled_ < kPollEvery) return;
  poll(*progress_);
  polled_ = std::chrono::steady_clock::now();
}

void run_parallel(Index n_tasks, int workers, Control& control,
                  const std::function<std::unique_ptr<Worker>()>& make_worker) {
  const Index n_threads = std::min<Index>(std::max(workers, 1), n_tasks);
  if (n_threads <= 0) return;
  if (n_threads == 1) return run_here(n_tasks, control, *make_worker());
  // Runs of neighbouring tasks keep threads off each other's cache lines.
  // The first runs are short, so that progress shows early even if each task is slow.
  const Index longest = std::clamp<Index>(n_tasks / (64 * n_threads), 1, 32);
  std::atomic<Index> next{0}, done{0};

  const auto work = [&] {
    try {
      const auto worker = make_worker();
      for (Index first, stride = 1; (first = next.fetch_add(stride)) < n_tasks;) {
        for (Index task = first; task < std::min(first + stride, n_tasks); ++task) {
          control.check();
          worker->run(task);
        }
        done += stride;
        stride = std::min(stride + 1, longest);
      }
    } catch (const Control::Cancelled&) {
      // Whoever stopped the run holds the exception to report.
    } catch (...) {
      control.stop();
      throw;
    }
  };

  std::vector<std::future<void>> threads;  // destroying one joins it
  threads.reserve(n_threads);
  try {
    for (Index i = 0; i < n_threads; ++i) {
      try {
        threads.push_back(std::async(std::launch::async, work));
      } catch (const std::system_error&) {
        if (threads.empty()) throw;
        break;  // fewer threads give the same result
      }
    }
    for (auto& thread : threads) {
      while (thread.wait_for(kPollEvery) != std::future_status::ready) {
        control.poll(std::min(1.0, double(done) / double(n_tasks)));
      }
      thread.get();
    }
  } catch (...) {
    control.stop();
    throw;
  }
}

}  // namespace corrmax
