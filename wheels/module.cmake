# The module, under Zig. It is for the running Python on Windows, unless these describe another:
#   CORRMAX_PYTHON_HEADERS  the folders of pyconfig.h and Python.h
#   CORRMAX_PYTHON_LIBRARY  the import library, on Windows
#   CORRMAX_PYTHON_SUFFIX   how the name of a module ends
if(NOT CORRMAX_PYTHON_HEADERS)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  if(NOT SKBUILD_SOABI MATCHES "win_amd64$")
    message(FATAL_ERROR "On Windows, corrmax needs Python for x86-64, not ${SKBUILD_SOABI}.")
  endif()
  set(CORRMAX_PYTHON_HEADERS ${Python_INCLUDE_DIRS})
  set(CORRMAX_PYTHON_LIBRARY ${Python_LIBRARIES})
  set(CORRMAX_PYTHON_SUFFIX .${SKBUILD_SOABI}.pyd)
endif()
set(PYBIND11_NOPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)

# Zig's linkers refuse several of the flags that CMake gives each platform's own.
set(CMAKE_CXX_CREATE_SHARED_MODULE
    "<CMAKE_CXX_COMPILER> -shared <LINK_FLAGS> -o <TARGET> <OBJECTS> <LINK_LIBRARIES>")
set(CMAKE_CXX_STANDARD_LIBRARIES "")

add_library(_core MODULE ${bindings})
set_target_properties(_core PROPERTIES PREFIX "" SUFFIX ${CORRMAX_PYTHON_SUFFIX})
target_include_directories(_core SYSTEM PRIVATE ${CORRMAX_PYTHON_HEADERS} ${pybind11_INCLUDE_DIR})
target_link_libraries(_core PRIVATE ${CORRMAX_PYTHON_LIBRARY})
if(APPLE)
  target_link_options(_core PRIVATE "SHELL:-undefined dynamic_lookup")
elseif(NOT WIN32)
  # Else a host such as R would lend its own operator new, whose exceptions ours cannot catch.
  target_link_options(_core PRIVATE -Wl,-Bsymbolic)
endif()
