// Settings of the whole process. They are a program's to choose, so no library calls these.
#pragma once

namespace kalmand {

// Each robot is a connection, and the usual soft limit is 1,024 descriptors. A gRPC server stops
// listening for good once accept() runs out of them.
void RaiseDescriptorLimit();

// Debian's Abseil looks for deadlocks at every lock that gRPC takes, under one global lock of its
// own. That is a tenth of a busy server's time.
void SkipDeadlockDetection();

// When its last user ends, gRPC may shut down on a detached thread, which then races with the
// process's exit. After this it never shuts down.
void KeepGrpcRunning();

}  // namespace kalmand
