#include "core/codegen/kernel.h"

#include <sys/mman.h>

#include <cstring>

#include "core/codegen/aarch64.h"
#include "core/codegen/x86_64.h"

namespace kalmand {

Kernel::Kernel(const Circuit& circuit) {
#ifdef __aarch64__
  const std::vector<std::uint8_t> bytes = TranslateForAarch64(circuit);
#else
  const std::vector<std::uint8_t> bytes = TranslateForX86(circuit);
#endif
  const std::size_t size = bytes.size();
  void* const memory =
      mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return;
  code_.reset(memory, [size](void* start) { munmap(start, size); });
  std::memcpy(memory, bytes.data(), size);
  __builtin___clear_cache(static_cast<char*>(memory), static_cast<char*>(memory) + size);
  if (mprotect(memory, size, PROT_READ | PROT_EXEC) != 0) code_.reset();
}

}  // namespace kalmand
