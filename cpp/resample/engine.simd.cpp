#include "resample/engine.hpp"

#include <algorithm>
#include <atomic>
#include <limits>

CORRMAX_TARGET_BEGIN
namespace {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// Welford's running standard deviation; NaN from fewer than two values.
class Spread final : public Reducer {
 public:
  explicit Spread(Index width) : mean_(width), squares_(width) {}

  Index width() const override { return Index(mean_.size()); }

  void start() override {
    count_ = 0.0;
    for (Index j = 0; j < width(); ++j) mean_[j] = squares_[j] = 0.0;
  }

  void add(const Pack* values, LaneSet valid) override {
    const Mask keep = mask_of(valid);
    count_ += select(keep, 1.0, 0.0);
    const Pack weight = 1.0 / max(count_, 1.0), rest = 1.0 - weight;
    Pack *mean = mean_.data(), *squares = squares_.data();
    for (Index j = 0, size = width(); j < size; ++j) {
      Pack step = values[j] - mean[j];
      if (valid != kAllLanes) step = select(keep, step, 0.0);
      mean[j] += step * weight;
      squares[j] += step * step * rest;
    }
  }

  void finish(Pack* result) override {
    const Pack weight = select(count_ > 1.0, 1.0 / (count_ - 1.0), kNaN);
    for (Index j = 0; j < width(); ++j) result[j] = sqrt(squares_[j] * weight);
  }

 private:
  Pack count_;
  std::vector<Pack> mean_, squares_;
};

Index count_units(const Job& job) {
  Index units = 0;
  for (const Sample& sample : job.samples) units += sample.n_units();
  return units;
}

Job with_clusters(Job job, const Arguments& arguments) {
  if (!arguments.has("clusters")) return job;
  require(job.samples.size() == 1 && job.scheme != Scheme::kNormal,
          "clusters need one sample of rows");
  Sample& sample = job.samples[0];
  require(Index(arguments.array("clusters").size()) == sample.size, "each row needs a cluster");
  for (const double cluster : arguments.array("clusters")) {
    require(cluster >= 0 && cluster < double(sample.size), "a cluster is out of range");
    sample.clusters.push_back(Index(cluster));
    sample.n_clusters = std::max(sample.n_clusters, Index(cluster) + 1);
  }
  return job;
}

struct Run {
  const Job& job;
  const Arguments& arguments;
  const Control& control;
  KernelFactory make_kernel;
  Output& output;
  std::atomic<int64_t> n_degenerate[2];  // by level

  std::unique_ptr<Worker> operator()();
};

// A task is a batch of kLanes first-level resamples with all their second-level ones. A batch is
// always computed in full, so that no resample depends on how many were asked for.
class BatchWorker final : public Worker {
 public:
  explicit BatchWorker(Run& run)
      : run_(run),
        job_(run.job),
        kernel_(run.make_kernel(run.job, run.arguments, run.control)),
        reducer_(job_.n_inner > 0 ? kernel_->make_reducer() : nullptr),
        groups_(job_.samples.size()),
        values_(std::max({kernel_->width(false), reducer_ ? kernel_->width(true) : 0,
                          reducer_ ? reducer_->width() : 0})),
        root_(Key().then(job_.seed).then(job_.simulated_sample)) {
    // With more rows, a resample of too few is six standard deviations away.
    const Index needed = kernel_->min_distinct_rows();
    counts_rows_ = needed > 0 && count_units(job_) <= 4 * needed + 12;
    for (int group = 0; group < int(job_.samples.size()); ++group) {
      resamplers_.push_back(make_resampler(group));
    }
  }

  ~BatchWorker() override {
    for (int level = 0; level < 2; ++level) run_.n_degenerate[level] += n_degenerate_[level];
  }

  void run(Index batch) override {
    first_ = batch * kLanes;
    n_wanted_ = int(std::min<Index>(kLanes, run_.output.values.columns - first_));
    for (int lane = 0; lane < kLanes; ++lane) resample_keys_[lane] = root_.then(first_ + lane);

    const LaneSet valid = evaluate(0, kAllLanes);
    store(valid, run_.output.values);
    if (!reducer_) return;
    reducer_->start();
    for (Index inner = 1; inner <= job_.n_inner; ++inner) {
      reducer_->add(values_.data(), evaluate(inner, valid));
    }
    reducer_->finish(values_.data());
    store(valid, run_.output.inner);
  }

 private:
  static constexpr int kMaxAttempts = 100;

  std::unique_ptr<Resampler> make_resampler(int group) const {
    const bool only_sums = !counts_rows_ && !kernel_->needs_counts() && !kernel_->needs_order();
    if (job_.samples[group].n_clusters > 0) {
      require(!kernel_->needs_order(), "this statistic cannot resample clusters");
      return make_cluster_resampler(job_, only_sums, run_.control);
    }
    if (only_sums && job_.scheme == Scheme::kRows) {
      if (auto direct = make_direct_resampler(job_, group)) return direct;
    }
    switch (job_.scheme) {
      case Scheme::kNormal:
        return make_normal_resampler(job_, group, run_.control);
      case Scheme::kJackknife:
        return make_jackknife(job_, group, run_.control);
      default:
        return make_row_resampler(job_, group, kernel_->needs_order(), run_.control);
    }
  }

  // Fills values_ and returns the lanes that succeeded. A lane that needs no new attempt keeps
  // its key, so each pass draws it the same rows again.
  LaneSet evaluate(Index inner, LaneSet live) {
    const bool second_level = inner > 0;
    const bool random = job_.scheme == Scheme::kRows || job_.scheme == Scheme::kNormal;
    const int max_attempts = random ? kMaxAttempts : 1;
    int attempts[kLanes] = {};
    LaneKeys keys;
    for (int lane = 0; lane < kLanes; ++lane) keys[lane] = resample_keys_[lane].then(inner).then(0);

    while (true) {
      run_.control.check();
      for (auto& resampler : resamplers_) resampler->draw(first_, keys, second_level);
      LaneSet degenerate = too_few_rows() & live;
      if (!degenerate) degenerate = run_kernel(second_level) & live;
      if (!degenerate) return live;
      for (int lane = 0; lane < kLanes; ++lane) {
        if (!contains(degenerate, lane)) continue;
        n_degenerate_[second_level] += lane < n_wanted_;
        if (++attempts[lane] == max_attempts) live &= ~(1u << lane);
        keys[lane] = resample_keys_[lane].then(inner).then(attempts[lane]);
      }
      if (!live) return live;
    }
  }

  LaneSet too_few_rows() const {
    if (!counts_rows_) return 0;
    Pack distinct = 0.0;
    for (const auto& resampler : resamplers_) distinct += resampler->distinct_rows();
    return lanes_where(distinct < double(kernel_->min_distinct_rows()));
  }

  LaneSet run_kernel(bool second_level) {
    for (size_t group = 0; group < groups_.size(); ++group) {
      resamplers_[group]->sum();
      groups_[group] = resamplers_[group]->resample();
    }
    return kernel_->evaluate(groups_.data(), second_level, values_.data());
  }

  void store(LaneSet valid, Matrix& matrix) const {
    const Mask keep = mask_of(valid);
    for (Index j = 0; j < matrix.rows; ++j) {
      double* target = &matrix.data[j * matrix.columns + first_];
      __builtin_prefetch(target + 2 * kLanes, 1);
      store_first(target, select(keep, values_[j], kNaN), n_wanted_);
    }
  }

  Run& run_;
  const Job& job_;
  std::unique_ptr<Kernel> kernel_;
  std::unique_ptr<Reducer> reducer_;
  std::vector<std::unique_ptr<Resampler>> resamplers_;
  std::vector<Resample> groups_;
  std::vector<Pack> values_;
  Key root_;
  LaneKeys resample_keys_;
  bool counts_rows_ = false;
  Index first_ = 0;
  int n_wanted_ = 0;
  int64_t n_degenerate_[2] = {};
};

std::unique_ptr<Worker> Run::operator()() {
  return std::unique_ptr<Worker>(new BatchWorker(*this));
}

Index count_resamples(const Job& job) {
  if (job.scheme == Scheme::kWhole) return 1;
  return job.scheme == Scheme::kJackknife ? count_units(job) : job.n_resamples;
}

}  // namespace

std::unique_ptr<Reducer> Kernel::make_reducer() const {
  return std::unique_ptr<Reducer>(new Spread(width(true)));
}

Output resample(const Job& given, const Arguments& arguments, Control& control,
                KernelFactory make_kernel) {
  const Job job = with_clusters(given, arguments);
  const Index n_resamples = count_resamples(job);
  Output output;
  {
    const auto kernel = make_kernel(job, arguments, control);
    output.values = Matrix(kernel->width(false), n_resamples);
    output.inner = Matrix(job.n_inner > 0 ? kernel->make_reducer()->width() : 0, n_resamples);
  }
  Run run{job, arguments, control, make_kernel, output, {{0}, {0}}};
  run_parallel((n_resamples + kLanes - 1) / kLanes, job.workers, control, std::ref(run));
  output.n_degenerate = run.n_degenerate[0];
  output.n_inner_degenerate = run.n_degenerate[1];
  return output;
}

CORRMAX_TARGET_END
