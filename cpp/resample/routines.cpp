#include "resample/routines.hpp"

#include <algorithm>
#include <sstream>

#ifdef CORRMAX_FALLBACK
#include <cpuid.h>
#endif

namespace corrmax {
namespace {

std::map<std::pair<std::string, std::string>, Routine>& routines() {
  static std::map<std::pair<std::string, std::string>, Routine> table;
  return table;
}

#ifdef CORRMAX_FALLBACK
// Intel's Software Developer's Manual, volume 1, chapter 14. Under Zig, __builtin_cpu_supports
// always says no.
bool runs_avx2_and_fma() {
  constexpr unsigned kNeeded = bit_OSXSAVE | bit_AVX | bit_FMA;
  constexpr unsigned kSavesXmmAndYmm = 0b110;
  unsigned eax, ebx, ecx, edx;
  if (!__get_cpuid(1, &eax, &ebx, &ecx, &edx) || (ecx & kNeeded) != kNeeded) return false;
  __asm__ volatile("xgetbv" : "=a"(eax), "=d"(edx) : "c"(0));
  if ((eax & kSavesXmmAndYmm) != kSavesXmmAndYmm) return false;
  return __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) && (ebx & bit_AVX2);
}
#endif

}  // namespace

std::vector<std::string> supported_targets() {
#ifdef CORRMAX_FALLBACK
  static const bool has_avx2 = runs_avx2_and_fma();  // cpuid is slow in a virtual machine
  if (has_avx2) return {"avx2", "portable"};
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
