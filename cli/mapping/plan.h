// Which topics of a recording feed a model, and by which rules.
#pragma once

#include <string>
#include <vector>

#include "cli/mapping/converter.h"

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

struct MappingPlan {
  struct Use {
    RecordedTopic topic;
    std::vector<v1::Topic> rules;
  };
  // Topics that could each fill the role.
  struct Question {
    std::string role;
    std::vector<std::string> topics;
  };

  std::vector<Use> uses;  // Those that give inputs come first.
  std::vector<Question> questions;
  std::vector<std::string> notes;
};

// Before the recording is read: whether a plan might use the channel.
bool MayUse(const Channel& channel, const v1::Mapping& mapping, const MappingState& state);

// Throws Error if the mapping names what cannot be used. Each of `required` must name a topic.
MappingPlan PlanMapping(const Recording& recording, const Frames& frames,
                        const v1::Mapping& mapping, const MappingState& state,
                        const std::vector<std::string>& required = {});

}  // namespace kalmand
