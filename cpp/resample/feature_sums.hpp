// Sums of features over resamples, as the product of a table of features and one of counts.
// It works on tiles of a few features by a block of rows, whose totals stay in registers.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "resample/counts.hpp"
#include "resample/gram_sums.hpp"
#include "resample/job.hpp"
#include "resample/parallel.hpp"

CORRMAX_TARGET_BEGIN

class FeatureSums {
 public:
  FeatureSums(const Sample& sample, const Control& control)
      : sample_(sample),
        control_(control),
        n_features_(Index(sample.features.size())),
        sums_(n_features_),
        weights_(kBlockRows),
        ones_(kBlockRows, 1.0),
        tile_(kTile * kStride) {
    if (sample.size * n_features_ <= kCachedValues) {
      fill_cache();
    } else if (GramSums::suits(sample)) {
      by_lane_.reset(new GramSums(sample, control));
    }
  }

  const Pack* sums() const { return sums_.data(); }

  void compute(const Counts& counts) {
    if (by_lane_) return by_lane_->compute(counts, sums_.data());
    const double* cached = cache_.data();
    for (Index first = 0; first < sample_.size && n_features_ > 0; first += kBlockRows) {
      control_.check();
      const Index rows = std::min(kBlockRows, sample_.size - first);
      Pack* weights = weights_.data();
      for (Index row = 0; row < rows; ++row) weights[row] = counts.at(first + row);
      for (Index feature = 0; feature < n_features_; feature += tile_width(feature)) {
        const Index width = tile_width(feature);
        if (cache_.empty()) {
          control_.check();
          form_tile(first, rows, feature);
          accumulate<kTile, false>(width, tile_.data(), rows, first == 0, &sums_[feature]);
        } else {
          accumulate<kTile, true>(width, cached, rows, first == 0, &sums_[feature]);
          cached += width * rows;
        }
      }
    }
  }

 private:
  static constexpr Index kBlockRows = 128;          // a block's weights stay in the L1 cache
  static constexpr Index kStride = kBlockRows + 8;  // keeps a tile's features in different sets
  static constexpr int kTile = kTilePacks;
  static constexpr Index kCachedValues = 1 << 17;  // beyond this, forming beats fetching

  // A narrow last tile would wait on its own additions, so the last few share the shortfall.
  Index tile_width(Index feature) const {
    const Index left = n_features_ - feature;
    if (left <= kTile) return left;
    return left % kTile != 0 && left < kTile * (kTile - 1) ? kTile - 1 : kTile;
  }

  const double* column(int index, Index first) const {
    return index == kOnes ? ones_.data() : sample_.columns + index * sample_.size + first;
  }

  void form_tile(Index first, Index rows, Index feature) {
    for (Index j = 0; j < tile_width(feature); ++j) {
      const double* a = column(sample_.features[feature + j].first, first);
      const double* b = column(sample_.features[feature + j].second, first);
      double* __restrict product = &tile_[j * kStride];
#pragma GCC unroll 4
      for (Index row = 0; row < rows; ++row) product[row] = a[row] * b[row];
    }
  }

  // Every tile, row by row, in the order in which `compute` reads them.
  void fill_cache() {
    cache_.reserve(sample_.size * n_features_);
    for (Index first = 0; first < sample_.size; first += kBlockRows) {
      const Index rows = std::min(kBlockRows, sample_.size - first);
      for (Index feature = 0; feature < n_features_; feature += tile_width(feature)) {
        form_tile(first, rows, feature);
        for (Index row = 0; row < rows; ++row) {
          for (Index j = 0; j < tile_width(feature); ++j)
            cache_.push_back(tile_[j * kStride + row]);
        }
      }
    }
  }

  template <int Width, bool ByRow>
  void accumulate(Index width, const double* tile, Index rows, bool restart, Pack* sums) const {
    if constexpr (Width > 1) {
      if (width < Width) return accumulate<Width - 1, ByRow>(width, tile, rows, restart, sums);
    }
    Doubles total[Width][kParts] = {};
    const Pack* weights = weights_.data();
#pragma GCC unroll 2
    for (Index row = 0; row < rows; ++row) {
#pragma GCC unroll 12
      for (int j = 0; j < Width; ++j) {
        const double value = tile[ByRow ? row * Width + j : j * kStride + row];
        CORRMAX_EACH_PART total[j][i] += weights[row].part[i] * value;
      }
    }
#pragma GCC unroll 12
    for (int j = 0; j < Width; ++j) {
      CORRMAX_EACH_PART sums[j].part[i] = restart ? total[j][i] : sums[j].part[i] + total[j][i];
    }
  }

  const Sample& sample_;
  const Control& control_;
  Index n_features_;
  std::vector<Pack> sums_, weights_;
  std::vector<double> ones_, tile_, cache_;
  std::unique_ptr<GramSums> by_lane_;
};

CORRMAX_TARGET_END
