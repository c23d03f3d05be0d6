#pragma once

namespace kalmand::bench {

// A bare gRPC server on a free loopback port, which it prints. It parses each StreamRequest and
// sends it back, with a completion queue and a thread for each core. It runs until it is killed.
[[noreturn]] void ServeEcho();

}  // namespace kalmand::bench
