#pragma once

#include <sys/resource.h>

namespace kalmand {

// Each robot is a connection, and the usual soft limit is 1,024 descriptors. A gRPC server stops
// listening for good once accept() runs out of them.
inline void RaiseDescriptorLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace kalmand
