// Terms: runs of neighbouring predictors that enter a model together.
#pragma once

#include <vector>

#include "resample/job.hpp"

namespace corrmax {

class Terms {
 public:
  // From the argument `term_sizes`.
  explicit Terms(const Arguments& arguments) : starts_{0} {
    for (const double size : arguments.array("term_sizes")) {
      require(size >= 1 && starts_.back() + size <= 30000, "a term has the wrong size");
      starts_.push_back(starts_.back() + int(size));
    }
    require(count() > 0, "no terms");
  }

  int count() const { return int(starts_.size()) - 1; }
  int n_columns() const { return starts_.back(); }
  int begin(int term) const { return starts_[term]; }
  int end(int term) const { return starts_[term + 1]; }

 private:
  std::vector<int> starts_;
};

}  // namespace corrmax
