// What goes into and comes out of a compiled routine. Plain data, shared by all instruction sets.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace corrmax {

using Index = std::ptrdiff_t;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// A feature is the product of two columns; kOnes stands for a column of ones.
using Feature = std::pair<int, int>;
constexpr int kOnes = -1;

// One group of rows, resampled apart from the others.
struct Sample {
  // Column after column, `size` rows each. Under Scheme::kNormal it is instead a square matrix
  // F, with F F' the covariance of a population whose mean is 0.
  const double* columns;
  Index size;
  int n_columns;
  std::vector<Feature> features;
  // Each row's cluster, from 0, if whole clusters are resampled. The engine reads them from the
  // argument "clusters".
  std::vector<Index> clusters = {};
  Index n_clusters = 0;

  // How many things are drawn, or left out in turn.
  Index n_units() const { return n_clusters > 0 ? n_clusters : size; }

  double value(Index row, int j) const { return j == kOnes ? 1.0 : columns[j * size + row]; }

  double feature(size_t f, Index row) const {
    return value(row, features[f].first) * value(row, features[f].second);
  }
};

enum class Scheme {
  kWhole,      // the sample itself
  kRows,       // rows, or clusters of them, drawn with replacement
  kNormal,     // samples from a normal population
  kJackknife,  // each row or cluster left out in turn, group after group
};

struct Job {
  std::vector<Sample> samples;
  Scheme scheme = Scheme::kWhole;
  Index n_resamples = 1;
  Index n_inner = 0;
  uint64_t seed = 0;
  uint64_t simulated_sample = 0;
  int workers = 1;
};

// A routine's own settings: flat arrays by name.
class Arguments {
 public:
  void set(const std::string& name, std::vector<double> values) {
    values_[name] = std::move(values);
  }
  bool has(const std::string& name) const { return values_.count(name) > 0; }
  const std::vector<double>& array(const std::string& name) const {
    const auto found = values_.find(name);
    if (found == values_.end()) throw std::invalid_argument("missing argument " + name);
    return found->second;
  }
  double number(const std::string& name) const {
    const auto& values = array(name);
    if (values.size() != 1) throw std::invalid_argument(name + " must be one number");
    return values[0];
  }

 private:
  std::map<std::string, std::vector<double>> values_;
};

// As NumPy does, for large new memory that will be used out of order.
void prefer_huge_pages(void* memory, size_t n_bytes);

// Row-major, with one column per resample. Not initialised.
struct Matrix {
  Matrix(Index n_rows = 0, Index n_columns = 0);
  Index rows, columns;
  std::unique_ptr<double[]> data;
};

struct Output {
  Matrix values;  // NaN for a resample whose every attempt was degenerate
  Matrix inner;   // what the Reducer made of each resample's second level
  int64_t n_degenerate = 0, n_inner_degenerate = 0;  // attempts that were thrown away
};

}  // namespace corrmax
