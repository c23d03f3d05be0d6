// Which running topics feed a model, and by which rules. A recording is planned once, from all its
// messages. This plans again as topics appear and show more of themselves.
#pragma once

#include <map>
#include <optional>
#include <set>

#include "cli/mapping/feed.h"
#include "cli/mapping/log_options.h"
#include "cli/ros/message_sample.h"
#include "cli/ros/node_link.h"

namespace kalmand {

struct LiveTopic {
  [[nodiscard]] Nanos StampOf(FieldValue message) const {
    return feed ? feed->stamp()(message) : UsualStamp(message);
  }

  Channel channel;  // With its schema, and no messages.
  MessageSample sample = {};
  std::uint64_t count = 0;
  std::uint64_t empty_in_a_row = 0;  // Its last messages that had no reading.
  Nanos lead = kNoTime;              // Of its last stamp over the node's clock.

  std::optional<Feed> feed = {};
  std::string signature = {};  // It differs if the feed must be made again.
  std::string unplaced_frame = {};
  std::size_t order = 0;  // Among messages of one time.
};

using LiveTopics = std::map<std::uint32_t, LiveTopic>;

class LivePlan {
 public:
  // The references must outlive it, and it the topics' feeds.
  LivePlan(const LogOptions& options, const Model& model, Frames& frames, NodeLink& link);

  // Gives the topics their feeds, and adds the mountings of new ones to `settings`. Until some
  // topic has a feed, a fault throws Error. After that the feeds go on, and it becomes the problem.
  void Revise(LiveTopics& topics, MappedRow& settings);

  [[nodiscard]] const MappingState& state() const { return state_; }
  [[nodiscard]] const std::string& problem() const { return problem_; }
  [[nodiscard]] bool has_feeds() const { return has_feeds_; }
  // Each text is said once.
  void Say(NodeReply level, const std::string& text);

 private:
  MappingPlan PlanFrom(const Recording& samples, const LiveTopics& topics);
  void Install(const MappingPlan::Use& use, const Recording& samples, LiveTopic& topic,
               MappedRow& settings);
  void Fail(const std::string& problem);

  const v1::Mapping& mapping_;
  MappingState state_;
  Frames& frames_;
  NodeLink& link_;
  std::set<std::string> said_;
  std::string problem_;
  bool has_feeds_ = false;
};

}  // namespace kalmand
