// corrmax._core: only this folder knows of Python.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <tuple>

#include "bindings/reader.hpp"
#include "resample/routines.hpp"
#include "resample/stream.hpp"

namespace py = pybind11;

namespace corrmax {
namespace {

// Strided, swapped and narrower arrays are copied on the way in.
constexpr int kConvert = py::array::forcecast | py::detail::npy_api::NPY_ARRAY_ALIGNED_;
using ColumnMajor = py::array_t<double, py::array::f_style | kConvert>;
using Doubles = py::array_t<double, py::array::c_style | kConvert>;
using Integers = py::array_t<int64_t, py::array::c_style | kConvert>;
using SampleArrays = std::tuple<ColumnMajor, Index, Integers>;  // columns, size, features

Scheme to_scheme(const std::string& name) {
  if (name == "whole") return Scheme::kWhole;
  if (name == "rows") return Scheme::kRows;
  if (name == "normal") return Scheme::kNormal;
  require(name == "jackknife", "unknown scheme");
  return Scheme::kJackknife;
}

Sample to_sample(const SampleArrays& arrays, Scheme scheme) {
  const auto& [columns, size, features] = arrays;
  require(columns.ndim() == 2 && size > 0, "a sample must be a matrix with rows");
  require(columns.shape(1) <= 30000, "too many columns");  // their square must fit an int
  require(columns.shape(0) == (scheme == Scheme::kNormal ? columns.shape(1) : size),
          "a sample has the wrong number of rows");
  require(features.ndim() == 2 && features.shape(1) == 2, "features must be pairs");
  Sample sample{columns.data(), size, int(columns.shape(1)), {}};
  for (Index i = 0; i < features.size(); i += 2) {
    const int64_t a = features.data()[i], b = features.data()[i + 1];
    require(std::min(a, b) >= kOnes && std::max(a, b) < sample.n_columns, "no such column");
    sample.features.emplace_back(int(a), int(b));
  }
  return sample;
}

py::array to_array(Matrix matrix) {
  const py::capsule owner(matrix.data.get(), [](void* data) { delete[] (double*)data; });
  return py::array_t<double>({matrix.rows, matrix.columns}, matrix.data.release(), owner);
}

py::tuple run(const std::string& name, const std::string& target,
              const std::vector<SampleArrays>& samples,
              const std::map<std::string, Doubles>& arrays, const std::string& scheme,
              Index n_resamples, Index n_inner, uint64_t seed, uint64_t simulated_sample,
              int workers, const std::optional<py::function>& progress) {
  const Routine routine = find_routine(name, target);
  Job job{{}, to_scheme(scheme), n_resamples, n_inner, seed, simulated_sample, workers};
  require(n_resamples >= 0 && n_resamples < (Index(1) << 31) && n_inner >= 0,
          "the number of resamples is out of range");
  for (const auto& sample : samples) job.samples.push_back(to_sample(sample, job.scheme));
  Arguments arguments;
  for (const auto& [key, array] : arrays) {
    arguments.set(key, {array.data(), array.data() + array.size()});
  }

  Control control([&](double fraction) {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (progress) (*progress)(fraction);
  });
  Output output;
  {
    const py::gil_scoped_release released;
    output = routine(job, arguments, control);
  }
  return py::make_tuple(to_array(std::move(output.values)), to_array(std::move(output.inner)),
                        output.n_degenerate, output.n_inner_degenerate);
}

Integers draw_positions(Index n, uint64_t seed, uint64_t simulated_sample, uint64_t group,
                        const Integers& keys) {
  require(n > 0 && n <= UINT32_MAX, "the number of rows is out of range");
  require(keys.ndim() == 2 && keys.shape(1) == 3, "a key is (resample, inner index, attempt)");
  Integers positions({keys.shape(0), n});
  int64_t* position = positions.mutable_data();
  const Key root = Key().then(seed).then(simulated_sample);
  for (const int64_t* key = keys.data(); key != keys.data() + keys.size(); key += 3) {
    Stream stream(root.then(key[0]).then(key[1]).then(key[2]), group);
    stream.draw_positions(uint32_t(n), position);
    position += n;
  }
  return positions;
}

}  // namespace
}  // namespace corrmax

PYBIND11_MODULE(_core, module) {
  using py::arg;
  module.def("run", corrmax::run, arg("routine"), arg("target"), arg("samples"), arg("arguments"),
             arg("scheme"), arg("n_resamples"), arg("n_inner"), arg("seed"),
             arg("simulated_sample"), arg("workers"), arg("progress"));
  module.def("draw_positions", corrmax::draw_positions, arg("n"), arg("seed"),
             arg("simulated_sample"), arg("group"), arg("keys"));
  module.def("supported_targets", corrmax::supported_targets);
  corrmax::bind_reader(module);
  module.attr("choices") = corrmax::choices();
#ifdef __clang__
  module.attr("compiler") = "Clang " __clang_version__;
#else
  module.attr("compiler") = "GCC " __VERSION__;
#endif
}
