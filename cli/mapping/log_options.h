#pragma once

#include <map>
#include <string>
#include <vector>

#include "kalmand/v1/mapping.pb.h"

namespace kalmand {

// Which logs to read, and how.
struct LogOptions {
  std::vector<std::string> paths;                                 // Files and folders.
  std::vector<std::pair<std::string, std::string>> renames = {};  // Of columns: theirs, and ours.
  v1::Mapping mapping = {};
  std::vector<std::string> required_topics = {};
  std::string truth_topic = {};                   // It is kept, and not fed to the model.
  std::map<std::string, double> parameters = {};  // The user's own, which no message changes.
};

}  // namespace kalmand
