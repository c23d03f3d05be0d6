// What a server bounds beyond the size of a model. docs/reference/limits.md lists them all.
#pragma once

#include <cstddef>
#include <optional>

#include "common/runtime/client_share.h"

namespace kalmand {

struct Limits {
  static constexpr int kMessageBytes = 4 << 20;
  static constexpr int kEventsInRequest = 100'000;
  static constexpr std::size_t kIdsInSelector = 10'000;
  static constexpr std::size_t kLabels = 64;
  static constexpr std::size_t kLabelBytes = 1024;  // Its key and value together.
  static constexpr std::size_t kHttpConnections = 1024;

  std::size_t sessions = 1'000'000;
  std::size_t models = 10'000;
  std::size_t streams = 100'000;
  std::size_t connections = 100'000;
  std::optional<double> memory_mb = {};  // Unset: three quarters of what the process may have.
  double client_rate = 2e6;              // Events a second.
  double request_seconds = 20;
};

}  // namespace kalmand
