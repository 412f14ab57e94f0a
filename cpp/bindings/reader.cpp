// The file reader's part of corrmax._core.
#include "bindings/reader.hpp"

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include "reader/number.hpp"
#include "reader/scan.hpp"

namespace py = pybind11;

namespace corrmax {
namespace {

using Starts = py::array_t<int32_t, py::array::c_style | py::array::forcecast>;

template <class T>
py::array to_array(Zeroed<T>& memory, size_t size) {
  const py::capsule owner(memory.get(), [](void* data) { std::free(data); });
  return py::array_t<T>(py::ssize_t(size), memory.release(), owner);
}

py::list to_strings(std::string_view ended_by_nul) {
  py::list strings;
  for (size_t at = 0, end; (end = ended_by_nul.find('\0', at)) != std::string::npos; at = end + 1) {
    strings.append(py::str(ended_by_nul.data() + at, end - at));
  }
  return strings;
}

void check(std::string_view text, std::string_view delimiter) {
  if (text.size() >= INT32_MAX) throw py::value_error("the text is too long");
  if (delimiter.empty()) throw py::value_error("the delimiter is empty");
}

py::tuple scan_cells(const py::bytes& data, const std::string& delimiter, size_t start,
                     size_t most_rows, size_t most_cells) {
  const std::string_view text = data;
  check(text, delimiter);
  Scan found;
  {
    const py::gil_scoped_release released;
    found = scan(text, delimiter, start, most_rows, most_cells);
  }
  if (found.too_many_cells) throw std::overflow_error("too many cells");
  const size_t n = found.n_rows;
  py::list columns;
  for (auto& column : found.columns) {
    columns.append(py::make_tuple(to_array(column.kinds, n), to_array(column.values, n)));
  }
  return py::make_tuple(columns, to_strings(found.words), found.doubtful, to_array(found.starts, n),
                        to_array(found.lines, n), to_array(found.widths, n),
                        found.stray_quote_line);
}

py::list spell_cells(const py::bytes& data, const std::string& delimiter, const Starts& starts,
                     size_t first, size_t last) {
  const std::string_view text = data;
  check(text, delimiter);
  for (py::ssize_t row = 0; row < starts.size(); ++row) {
    if (size_t(starts.data()[row]) > text.size()) throw py::value_error("no such row");
  }
  return to_strings(spell(text, delimiter, starts.data(), size_t(starts.size()), first, last));
}

}  // namespace

void bind_reader(py::module_& module) {
  using py::arg;
  module.def("scan_cells", scan_cells, arg("data"), arg("delimiter"), arg("start"),
             arg("most_rows"), arg("most_cells"));
  module.def("spell_cells", spell_cells, arg("data"), arg("delimiter"), arg("starts"), arg("first"),
             arg("last"));
  py::list names;
  for (const char* name : kCellKindNames) names.append(name);
  module.attr("cell_kinds") = names;
}

}  // namespace corrmax
