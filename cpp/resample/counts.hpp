// How often each row was drawn, in each lane. A slot is row * kLanes + lane.
#pragma once

#include <algorithm>
#include <cstring>
#include <vector>

#include "resample/job.hpp"
#include "simd/pack.hpp"

CORRMAX_TARGET_BEGIN

// Words are quicker to increment, but many rows stay in cache only as bytes. A byte is enough:
// the chance that a row is drawn 256 times is below 1e-200.
class Counts {
 public:
  // Starts with every row drawn once.
  explicit Counts(Index rows) : words_(rows <= kMostWordRows ? rows * kLanes : 0, 1) {
    if (rows <= kMostWordRows) return;
    bytes_.reserve(rows * kLanes);
    prefer_huge_pages(bytes_.data(), bytes_.capacity());
    bytes_.assign(rows * kLanes, 1);
  }

  // At most one of these is not null.
  uint32_t* words() { return words_.empty() ? nullptr : words_.data(); }
  uint8_t* bytes() { return bytes_.empty() ? nullptr : bytes_.data(); }

  void clear() {
    if (words_.empty()) {
      std::fill(bytes_.begin(), bytes_.end(), 0);
    } else {
      std::fill(words_.begin(), words_.end(), 0);
    }
  }

  CORRMAX_INLINE Pack at(Index row) const {
    return words_.empty() ? widen(&bytes_[row * kLanes]) : widen(&words_[row * kLanes]);
  }

  CORRMAX_INLINE double at(Index row, int lane) const {
    return words_.empty() ? bytes_[row * kLanes + lane] : words_[row * kLanes + lane];
  }

  CORRMAX_INLINE void set(Index row, const Pack& counts) {
    for (int lane = 0; lane < kLanes; ++lane) {
      if (words_.empty()) {
        bytes_[row * kLanes + lane] = uint8_t(counts[lane]);
      } else {
        words_[row * kLanes + lane] = uint32_t(counts[lane]);
      }
    }
  }

  CORRMAX_INLINE void repeat_previous(Index row) {
    if (words_.empty()) {
      std::memcpy(&bytes_[row * kLanes], &bytes_[(row - 1) * kLanes], kLanes);
    } else {
      std::memcpy(&words_[row * kLanes], &words_[(row - 1) * kLanes], kLanes * sizeof(uint32_t));
    }
  }

  // How many of the rows were drawn at all.
  Pack distinct(Index rows) const {
    Pack total = 0.0;
    for (Index row = 0; row < rows; ++row) total += min(at(row), 1.0);
    return total;
  }

 private:
  static constexpr Index kMostWordRows = 2048;

  std::vector<uint32_t> words_;
  std::vector<uint8_t> bytes_;
};

CORRMAX_TARGET_END
