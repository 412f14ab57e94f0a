#include "resample/routines.hpp"

#include <algorithm>
#include <sstream>

namespace corrmax {
namespace {

std::map<std::pair<std::string, std::string>, Routine>& routines() {
  static std::map<std::pair<std::string, std::string>, Routine> table;
  return table;
}

}  // namespace

std::vector<std::string> supported_targets() {
#ifdef CORRMAX_HAS_AVX2
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return {"avx2", "portable"};
#endif
  return {"portable"};
}

Routine find_routine(const std::string& name, const std::string& target) {
  const auto targets = supported_targets();
  require(std::count(targets.begin(), targets.end(), target) > 0, "unsupported instruction set");
  const auto found = routines().find({name, target});
  require(found != routines().end(), "unknown routine");
  return found->second;
}

bool add_routine(const char* name, const char* target, Routine routine) {
  return routines().insert({{name, target}, routine}).second;
}

std::map<std::string, std::vector<std::string>>& choices() {
  static std::map<std::string, std::vector<std::string>> table;
  return table;
}

bool add_choices(const char* name, const char* members) {
  std::vector<std::string> names;
  std::istringstream text(members);
  for (std::string member; std::getline(text >> std::ws, member, ',');) names.push_back(member);
  return choices().insert({name, names}).second;
}

}  // namespace corrmax
