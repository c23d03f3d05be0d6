#pragma once

#include <absl/synchronization/mutex.h>

namespace kalmand {

// Debian's Abseil looks for deadlocks at every lock that gRPC takes, under one global lock of its
// own. That is a tenth of a busy server's time. A library must leave this choice to its program.
inline void SkipDeadlockDetection() {
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
}

}  // namespace kalmand
