// A running robot's messages as a model's events.
#pragma once

#include <functional>

#include "cli/ros/live_plan.h"

namespace kalmand {

struct LiveMessage {
  std::uint32_t topic = 0;
  Nanos now = 0;  // When it came, by the node's clock.
  std::string bytes;
};

// It first listens for a second, to learn which topics there are and where their frames lie. Then
// it gives those messages in the order of their stamps, and each later one as it comes.
class LiveLog {
 public:
  // It is given each message's events.
  using Sink = std::function<void(const v1::EventBatch&)>;

  // The references must outlive it. Throws Error for a bad mount.
  LiveLog(const LogOptions& options, const Model& model, NodeLink& link, Sink sink);

  // Returns whether it may have a use for the topic.
  bool Declare(std::uint32_t number, Channel channel);
  // Null if it was not declared, or is of no use.
  [[nodiscard]] const Channel* ChannelOf(std::uint32_t number) const;
  // It is missing if the bytes do not fit the topic's type, and lasts until the next call.
  FieldValue Decode(const LiveMessage& message);

  // These throw Error if the first topics do not fit the mapping. Messages that waited together are
  // merged by their stamps, or a busy topic's would fall behind the late window.
  void Add(const std::vector<LiveMessage>& messages);
  void Tick(Nanos now);
  void AddTransforms(FieldValue message, bool is_static) {
    is_plan_stale_ = frames_.AddTransforms(message, is_static) || is_plan_stale_;
  }
  // Forgets all but the topics' types and the frames.
  void Restart();

  [[nodiscard]] const std::string& base_frame() const { return frames_.base(); }
  // Of the fixes that were turned into metres, or else the model's. It may be empty.
  [[nodiscard]] const std::vector<double>& origin() const { return plan_->state().origin; }
  // What is wrong with the topics. Usually nothing.
  [[nodiscard]] std::vector<std::string> Problems() const;

 private:
  void AddOne(const LiveMessage& message);
  void Revise(Nanos now);
  void Begin(Nanos now);
  void ChooseClock();
  [[nodiscard]] Nanos TimeOf(const LiveTopic& topic, FieldValue message, Nanos now) const;
  void Convert(LiveTopic& topic, FieldValue message, Nanos time);

  const LogOptions& options_;
  const Model& model_;
  NodeLink& link_;
  Sink sink_;
  Frames frames_;
  std::unique_ptr<LivePlan> plan_;
  LiveTopics topics_;
  std::vector<LiveMessage> first_messages_;
  bool is_plan_stale_ = false;
  Nanos planned_at_ = 0;
  bool uses_node_clock_ = false;
  std::map<std::string, std::string> unreadable_;  // Why, by topic.
  RecordedMessage decoded_;
  MappedRow row_;
  MappedRow settings_;  // They go with the next row.
  v1::EventBatch batch_;
};

}  // namespace kalmand
