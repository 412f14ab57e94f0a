# A toolchain of the Zig in PyPI's ziglang, which is Clang with the headers and runtimes of every
# platform. CORRMAX_ZIG_TARGET names one, such as aarch64-macos.11.0.
if(NOT CORRMAX_ZIG_TARGET MATCHES "^([^-]+)-(linux|windows|macos)")
  message(FATAL_ERROR "CORRMAX_ZIG_TARGET must be a target for Linux, Windows or macOS.")
endif()
set(system_linux Linux)
set(system_windows Windows)
set(system_macos Darwin)
if(NOT CMAKE_HOST_WIN32)  # there it builds for the running Python
  set(CMAKE_SYSTEM_PROCESSOR ${CMAKE_MATCH_1})
  set(CMAKE_SYSTEM_NAME ${system_${CMAKE_MATCH_2}})
endif()

execute_process(
  COMMAND "${Python_EXECUTABLE}" -X utf8 -c "import ziglang; print(ziglang.__path__[0], end='')"
  OUTPUT_VARIABLE zig_folder ENCODING UTF8 COMMAND_ERROR_IS_FATAL ANY)
find_program(zig zig PATHS "${zig_folder}" NO_DEFAULT_PATH NO_CACHE REQUIRED)

set(CMAKE_CXX_COMPILER "${zig}" c++ -target ${CORRMAX_ZIG_TARGET})
set(CMAKE_CXX_FLAGS_INIT -g0)
set(CMAKE_MODULE_LINKER_FLAGS_INIT "-O2 -s")

# A trial link would spend minutes on runtimes for programs, which a module does not share.
set(CMAKE_CXX_COMPILER_ID_FLAGS_ALWAYS -c)
set(CMAKE_CXX_COMPILER_FORCED ON)
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)

# CMake insists on finding these, and never calls them.
set(CMAKE_RC_COMPILER "${zig}")
set(CMAKE_INSTALL_NAME_TOOL "${zig}")
