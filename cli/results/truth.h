// What really happened, for --truth.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "cli/results/pose_layout.h"

namespace kalmand {

class OpenedLogs;

// NaN stands for what it does not give.
struct TruthSample {
  Nanos time = kNoTime;
  Triple<double> position = {kNaN, kNaN, kNaN};
  Triple<double> place = {kNaN, kNaN, kNaN};  // Latitude, longitude and height.
  Quaternion<double> attitude = {kNaN, kNaN, kNaN, kNaN};
  std::vector<double> states = {};  // One for each of the model's, or none.
};

// By session, and in the order of time. A table with no times has a sample for each row of the log.
using Truth = std::map<std::string, std::vector<TruthSample>>;

// Whether `source` is a topic of the logs, and not FILE or FILE:TOPIC.
bool IsTruthTopic(const std::string& source);

// `logs` may be null. Throws Error if there is no truth there.
Truth ReadTruth(const std::string& source, const OpenedLogs* logs, const Model& model);

}  // namespace kalmand
