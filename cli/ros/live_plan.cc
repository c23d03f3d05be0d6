#include "cli/ros/live_plan.h"

#include <fmt/format.h>

#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

void RecordSamples(const LiveTopics& topics, Recording& samples) {
  for (const auto& [number, topic] : topics) {
    if (topic.count == 0) continue;
    Channel& channel = samples.AddChannel(topic.channel);
    for (const std::string* bytes : topic.sample.messages()) samples.Add(channel, 0, *bytes);
  }
  samples.EndFile();
}

}  // namespace

LivePlan::LivePlan(const LogOptions& options, const Model& model, Frames& frames, NodeLink& link)
    : mapping_(options.mapping), state_(model, options.parameters), frames_(frames), link_(link) {}

void LivePlan::Say(NodeReply level, const std::string& text) {
  constexpr std::size_t kMostSaid = 1000;
  if (said_.size() < kMostSaid && said_.insert(text).second) link_.Write(level, text);
}

void LivePlan::Fail(const std::string& problem) {
  if (!has_feeds_) throw Error(Error::Code::kInvalid, problem);
  problem_ = problem;
  Say(NodeReply::kWarning, problem);
}

void LivePlan::Revise(LiveTopics& topics, MappedRow& settings) {
  problem_.clear();
  Recording samples([](const Channel& /*channel*/) { return Recording::kAll; });
  MappingPlan plan;
  try {
    RecordSamples(topics, samples);
    frames_.ChooseBase(samples);
    plan = PlanFrom(samples, topics);
  } catch (const Error& error) {
    return Fail(error.what());
  }
  for (auto& [number, topic] : topics) {
    const auto use = std::ranges::find(plan.uses, topic.channel.name,
                                       [](const auto& one) { return one.topic.name; });
    if (use == plan.uses.end() || topic.count == 0) {
      topic.feed.reset();
      topic.signature.clear();
      continue;
    }
    topic.order = static_cast<std::size_t>(use - plan.uses.begin());
    try {
      Install(*use, samples, topic, settings);
    } catch (const Error& error) {
      Fail(error.what());
    }
  }
  has_feeds_ = has_feeds_ || !plan.uses.empty();
  for (const std::string& note : plan.notes) Say(NodeReply::kInfo, note);
}

MappingPlan LivePlan::PlanFrom(const Recording& samples, const LiveTopics& topics) {
  // No other topic stands in for one that is silent, as it would in a bag: ROS has remapping for
  // that.
  v1::Mapping heard = mapping_;
  heard.clear_topics();
  for (const v1::Topic& rule : mapping_.topics()) {
    const auto is_its = [&](const Channel& channel) {
      return PlainName(channel.name) == PlainName(rule.name());
    };
    if (rule.ignore() || std::ranges::any_of(samples.channels(), is_its))
      *heard.add_topics() = rule;
  }
  MappingPlan plan = PlanMapping(samples, frames_, heard, state_);
  if (plan.questions.empty()) return plan;
  Fail(plan.QuestionText() + "\nThe node's parameter `topics` is a list of what --topic takes");
  // A latecomer does not replace the topic in use.
  for (const auto& [number, topic] : topics) {
    const auto asks_of_it = [&, &name = topic.channel.name](const MappingPlan::Question& question) {
      return std::ranges::count(question.topics, name) > 0;
    };
    if (topic.feed || std::ranges::none_of(plan.questions, asks_of_it)) continue;
    v1::Topic& rule = *heard.add_topics();
    rule.set_name(topic.channel.name);
    rule.set_ignore(true);
  }
  return PlanMapping(samples, frames_, heard, state_);
}

void LivePlan::Install(const MappingPlan::Use& use, const Recording& samples, LiveTopic& topic,
                       MappedRow& settings) {
  RecordedMessage first;
  samples.DecodeFirst(*use.topic.channels[0], first);
  const auto signature_of = [&](const Feed& feed) {
    const Transform in_world = frames_.InWorld(first.root()["header"]["frame_id"].text());
    std::string text =
        fmt::format("{} {} {}", feed.Describe(frames_, first.root()),
                    fmt::join(in_world.offset, ","), fmt::join(in_world.rotation, ","));
    for (const v1::Topic& rule : use.rules) text += rule.SerializeAsString();
    return text;
  };
  if (topic.feed && signature_of(*topic.feed) == topic.signature) return;
  topic.feed.reset();
  const Feed& feed = topic.feed.emplace(use, mapping_, frames_, state_);
  topic.signature = signature_of(feed);
  topic.unplaced_frame = feed.UnplacedFrame(frames_, first.root());
  feed.AddSettings(first.root(), settings);
  Say(NodeReply::kInfo, feed.Describe(frames_, first.root()));
}

}  // namespace kalmand
