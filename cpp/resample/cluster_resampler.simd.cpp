// Resamples made of whole clusters of rows: the bootstrap and the jackknife. Clusters are drawn
// exactly as that many rows would be, and each row is then counted as often as its cluster.
#include "resample/feature_sums.hpp"
#include "resample/resampler.hpp"

CORRMAX_TARGET_BEGIN
namespace {

// A job whose rows are the clusters, with nothing to sum.
Job of_clusters(const Job& job) {
  Job result = job;
  result.samples = {{nullptr, job.samples[0].n_clusters, 0, {}}};
  return result;
}

class ClusterResampler final : public Resampler {
 public:
  ClusterResampler(const Job& job, const Control& control)
      : sample_(job.samples[0]),
        cluster_job_(of_clusters(job)),
        bootstrap_(job.scheme == Scheme::kJackknife
                       ? nullptr
                       : make_row_resampler(cluster_job_, 0, false, control)),
        sums_(sample_, control),
        counts_(sample_.size),
        sizes_(sample_.n_clusters) {
    for (const Index cluster : sample_.clusters) ++sizes_[cluster];
    resample_ = {double(sample_.size), sums_.sums(), &counts_};
  }

  void draw(Index first, const LaneKeys& keys, bool second_level) override {
    if (bootstrap_) {
      bootstrap_->draw(first, keys, second_level);
      const Counts& drawn = *bootstrap_->resample().counts;
      count_rows([&](Index cluster) { return drawn.at(cluster); });
    } else {
      Pack left_out;
      for (int lane = 0; lane < kLanes; ++lane) left_out.set(lane, double(first + lane));
      count_rows([&](Index cluster) { return min(abs(left_out - double(cluster)), 1.0); });
    }
  }

  Pack distinct_rows() const override { return counts_.distinct(sample_.size); }

  void sum() override { sums_.compute(counts_); }

 private:
  template <class CountOf>
  void count_rows(const CountOf& count_of) {
    resample_.size = 0.0;
    for (Index cluster = 0; cluster < sample_.n_clusters; ++cluster) {
      resample_.size += count_of(cluster) * sizes_[cluster];
    }
    for (Index row = 0; row < sample_.size; ++row) {
      const Index cluster = sample_.clusters[row];
      if (row > 0 && cluster == sample_.clusters[row - 1]) {
        counts_.repeat_previous(row);
      } else {
        counts_.set(row, count_of(cluster));
      }
    }
  }

  const Sample& sample_;
  Job cluster_job_;
  std::unique_ptr<Resampler> bootstrap_;  // of the clusters; null for the jackknife
  FeatureSums sums_;
  Counts counts_;
  std::vector<double> sizes_;  // of the clusters
};

// For a kernel that reads only sums: each cluster's totals stand as one row, so that a resample
// costs no more for having many rows in a cluster.
class ClusterTotals final : public Resampler {
 public:
  ClusterTotals(const Job& job, const Control& control) : cluster_job_(of_clusters(job)) {
    const Sample& sample = job.samples[0];
    const Index n = sample.n_clusters;
    n_features_ = int(sample.features.size());
    totals_.resize((n_features_ + 1) * n);  // and last, the clusters' sizes
    Sample& clusters = cluster_job_.samples[0];
    for (int f = 0; f <= n_features_; ++f) {
      control.check();
      for (Index row = 0; row < sample.size; ++row) {
        totals_[f * n + sample.clusters[row]] += f < n_features_ ? sample.feature(f, row) : 1.0;
      }
      clusters.features.emplace_back(f, kOnes);
    }
    clusters.columns = totals_.data();
    clusters.n_columns = n_features_ + 1;
    bootstrap_ = make_direct_resampler(cluster_job_, 0);
    if (!bootstrap_) bootstrap_ = make_row_resampler(cluster_job_, 0, false, control);
  }

  void draw(Index first, const LaneKeys& keys, bool second_level) override {
    bootstrap_->draw(first, keys, second_level);
  }

  void sum() override {
    bootstrap_->sum();
    resample_.sums = bootstrap_->resample().sums;
    resample_.size = resample_.sums[n_features_];
  }

 private:
  Job cluster_job_;
  int n_features_;
  std::vector<double> totals_;
  std::unique_ptr<Resampler> bootstrap_;
};

}  // namespace

std::unique_ptr<Resampler> make_cluster_resampler(const Job& job, bool only_sums,
                                                  const Control& control) {
  constexpr Index kMostTotals = 1 << 20;  // for each thread
  const Sample& sample = job.samples[0];
  const bool fits = sample.n_clusters * Index(sample.features.size()) <= kMostTotals;
  if (only_sums && fits && job.scheme == Scheme::kRows) {
    return std::unique_ptr<Resampler>(new ClusterTotals(job, control));
  }
  return std::unique_ptr<Resampler>(new ClusterResampler(job, control));
}

CORRMAX_TARGET_END
