#include "common/process/settings.h"

#include <absl/synchronization/mutex.h>
#include <grpc/grpc.h>
#include <sys/resource.h>

namespace kalmand {

void RaiseDescriptorLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

void SkipDeadlockDetection() {
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
}

void KeepGrpcRunning() { grpc_init(); }

}  // namespace kalmand
