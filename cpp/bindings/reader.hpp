#pragma once

#include <pybind11/pybind11.h>

namespace corrmax {

void bind_reader(pybind11::module_& module);

}  // namespace corrmax
