// kalmanctl ros-bridge: all that the ROS 2 node does, but for talking to ROS.
#pragma once

#include "cli/ros/node_link.h"
#include "cli/ros/options.h"

namespace kalmand {

// Returns when the node has gone. Throws Error for a bad model or mapping.
void RunBridge(BridgeOptions options, NodeLink& link);

}  // namespace kalmand
