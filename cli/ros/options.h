// What the ROS 2 node's parameters set.
#pragma once

#include <string>

#include "cli/mapping/log_options.h"
#include "kalmand/twin_session.h"

namespace kalmand {

struct FrameOptions {
  std::string world = "map";
  std::string odom = "odom";
  bool publishes = true;
  std::string odom_source = "auto";  // Of the body's pose in odom: "own", "other" or "auto".
  double time_offset = 0;            // Seconds that the stamps are ahead.
};

struct PublishingOptions {
  FrameOptions frames;
  double frequency = 30;      // Of transforms and fixes, and of forecasts.
  double sensor_timeout = 0;  // Seconds of silence before forecasts begin. At least one period.
};

struct BridgeOptions {
  std::string node;  // Its name, for diagnostics.
  std::string server;
  TwinOptions twin;
  v1::SessionSpec spec;  // With its model.
  LogOptions logs;
  PublishingOptions publishing;
  bool uses_sim_time = false;
};

}  // namespace kalmand
