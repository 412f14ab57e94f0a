// The table of compiled routines, by name and instruction set.
#pragma once

#include <string>
#include <vector>

#include "resample/job.hpp"
#include "resample/parallel.hpp"
#include "simd/target.hpp"

namespace corrmax {

using Routine = Output (*)(const Job&, const Arguments&, Control&);

// The instruction sets that this build has and this processor runs, fastest first.
const std::vector<std::string>& supported_targets();

Routine find_routine(const std::string& name, const std::string& target);
bool add_routine(const char* name, const char* target, Routine routine);

// The members of each enum that Python passes as an argument, in their order.
std::map<std::string, std::vector<std::string>>& choices();
bool add_choices(const char* name, const char* members);

}  // namespace corrmax

// An enum whose members Python looks up by name. Goes before CORRMAX_TARGET_BEGIN.
#define CORRMAX_CHOICES(name, ...)                                                      \
  namespace {                                                                           \
  enum name { __VA_ARGS__ };                                                            \
  [[maybe_unused]] const bool added_##name = corrmax::add_choices(#name, #__VA_ARGS__); \
  }

// Goes after CORRMAX_TARGET_END, since it runs at import on every processor.
#define CORRMAX_ROUTINE(name)                       \
  [[maybe_unused]] static const bool added_##name = \
      corrmax::add_routine(#name, CORRMAX_TARGET_NAME, corrmax::CORRMAX_TARGET::name)
