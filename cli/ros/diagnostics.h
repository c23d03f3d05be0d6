// Health as a diagnostic_msgs/DiagnosticArray.
#pragma once

#include <string>
#include <vector>

#include "core/base/nanos.h"
#include "kalmand/twin_session.h"

namespace kalmand {

struct NodeStatus {
  std::string node;
  std::string session;
  v1::Health health;
  Nanos silence = 0;  // Of all topics, which the session cannot see. 0 unless it is unusual.
  std::vector<std::string> topic_problems;
  std::string frame_problem;
  Backlog backlog;
};

std::string DiagnosticsMessage(const NodeStatus& status, Nanos now);

}  // namespace kalmand
