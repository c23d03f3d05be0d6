#include "server/runtime/memory.h"

#include <malloc.h>
#include <unistd.h>

#include <cmath>
#include <fstream>

#include "common/runtime/log.h"
#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

double BytesOfPages(double pages) { return pages * static_cast<double>(sysconf(_SC_PAGESIZE)); }

double AllowedBytes() {
  double bytes = BytesOfPages(static_cast<double>(sysconf(_SC_PHYS_PAGES)));
  std::string group;
  std::getline(std::ifstream("/proc/self/cgroup"), group);
  for (const std::string& file :
       {group.substr(group.rfind(':') + 1) + "/memory.max", std::string("/memory.max"),
        std::string("/memory/memory.limit_in_bytes")}) {
    if (double most = 0; std::ifstream("/sys/fs/cgroup" + file) >> most)
      bytes = std::min(bytes, most);
  }
  return bytes;
}

}  // namespace

Memory::Memory(std::optional<double> most_mb)
    : most_bytes_(most_mb ? *most_mb * 1e6 : 0.75 * AllowedBytes()) {}

std::string Memory::Shortage() const {
  return "the server is past its limit of " + Exact(std::round(most_bytes_ / 1e6)) +
         " MB of memory (--max-memory-mb)";
}

void Memory::RequireRoom() {
  Measure();
  if (is_short_) throw Error(Error::Code::kLimit, Shortage());
}

void Memory::Maintain() {
  if (is_short_) malloc_trim(0);
  Measure();
}

void Memory::Measure() {
  double mapped = 0;
  double resident = 0;
  if (!(std::ifstream("/proc/self/statm") >> mapped >> resident)) return;
  const bool is_short = BytesOfPages(resident) > most_bytes_;
  if (is_short_.exchange(is_short) == is_short) return;
  is_short ? LogWarning(Shortage()) : LogInfo("the server is within its limit of memory again");
}

}  // namespace kalmand
