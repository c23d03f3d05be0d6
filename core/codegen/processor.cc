#include "core/codegen/processor.h"

#include <hwy/targets.h>

#include <atomic>

namespace kalmand {
namespace {

std::atomic<bool> is_portable = false;

}  // namespace

void UsePortableCode(bool portable) {
  is_portable = portable;
  hwy::DisableTargets(portable ? HWY_AVX2 | HWY_AVX3 | HWY_AVX3_DL : 0);
  hwy::GetChosenTarget().Update(hwy::SupportedTargets());
}

bool CanRunKernels() {
#ifdef __x86_64__
  return !is_portable && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#elif defined(__aarch64__)
  return !is_portable;
#else
  return false;
#endif
}

}  // namespace kalmand
