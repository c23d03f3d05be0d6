// Asks a server's health, for probes.
#pragma once

#include <string>

#include "kalmand/credentials.h"

namespace kalmand {

// Calls grpc.health.v1.Health/Check. Throws Error unless the answer is SERVING, within 5 s.
void RequireHealthy(const std::string& address, const Credentials& credentials);

}  // namespace kalmand
