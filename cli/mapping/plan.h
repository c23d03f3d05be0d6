// Which topics of a recording feed a model, and by which rules.
#pragma once

#include <string>
#include <vector>

#include "cli/mapping/converter.h"
#include "cli/mapping/topics.h"

namespace kalmand {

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

  [[nodiscard]] std::string QuestionText() const;
};

// Before the recording is read: whether a plan might use the channel.
bool MayUse(const Channel& channel, const v1::Mapping& mapping, const MappingState& state);

// Throws Error if the mapping names what cannot be used. Each of `required` must name a topic.
MappingPlan PlanMapping(const Recording& recording, const Frames& frames,
                        const v1::Mapping& mapping, const MappingState& state,
                        const std::vector<std::string>& required = {});

}  // namespace kalmand
