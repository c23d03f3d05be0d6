// A recording's topics, and the names by which users and mappings mean them.
#pragma once

#include <string>
#include <vector>

#include "cli/recordings/recording.h"
#include "kalmand/v1/mapping.pb.h"

namespace kalmand {

// All of a topic's channels that have one type.
struct RecordedTopic {
  std::string name;
  std::string type;
  std::vector<const Channel*> channels = {};
  std::uint64_t count = 0;
};

// In the order of their names.
std::vector<RecordedTopic> TopicsOf(const Recording& recording);

// Whether the topic is the one named, with or without its first slash or a namespace.
bool EndsWithName(std::string_view topic, std::string_view name);

// The one topic of this name, or else the one that ends with it. Null if there is none. Throws
// Error if there are several.
const RecordedTopic* FindTopic(const std::vector<RecordedTopic>& topics, const std::string& name);
// The same for --topic. It throws Error if there is none.
const RecordedTopic& RequireTopic(const std::vector<RecordedTopic>& topics,
                                  const std::string& name);

// Commands, goals and the truth have the types of measurements.
bool IsNoMeasurement(const std::string& topic);

// Whether the rule lists it.
bool AllowsType(const v1::Topic& rule, const std::string& type);

struct MatchedRule {
  const RecordedTopic* topic;
  v1::Topic rule;
};

// The rules that have a topic. A mapping that was written for a robot also reads its bags where a
// launch file renamed a topic, with a note. Throws Error if several could stand in.
std::vector<MatchedRule> MatchRules(const v1::Mapping& mapping,
                                    const std::vector<RecordedTopic>& topics,
                                    std::vector<std::string>& notes);

}  // namespace kalmand
