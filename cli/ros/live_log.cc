#include "cli/ros/live_log.h"

#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr Nanos kListening = kSecond;
// It listens no longer than this either, in case the node's clock stands still.
constexpr std::size_t kMostFirstMessages = 2000;
constexpr Nanos kRevisionPeriod = 5 * kSecond;
// A latched message comes as the node connects, however old it is.
constexpr Nanos kStaleAtStart = 10 * kSecond;
// So many messages show what a topic does, where fewer may be latched or chance.
constexpr std::uint64_t kRunning = 5;
constexpr Nanos kOtherClock = 3600 * kSecond;

}  // namespace

LiveLog::LiveLog(const LogOptions& options, const Model& model, NodeLink& link, Sink sink)
    : options_(options),
      model_(model),
      link_(link),
      sink_(std::move(sink)),
      frames_(options.mapping),
      row_(model),
      settings_(model) {
  Restart();
}

void LiveLog::Restart() {
  for (auto& [number, topic] : topics_) {
    topic.feed.reset();
    topic.count = 0;
    topic.lead = kNoTime;
  }
  plan_ = std::make_unique<LivePlan>(options_, model_, frames_, link_);
  first_messages_.clear();
  settings_.Clear();
  uses_node_clock_ = false;
}

bool LiveLog::Declare(std::uint32_t number, Channel channel) {
  const auto is_named = [&](const v1::Topic& rule) {
    return PlainName(rule.name()) == PlainName(channel.name);
  };
  const bool may_be_unnamed = !options_.mapping.exclusive() || HoldsTransforms(channel);
  if (!MayUse(channel, options_.mapping, plan_->state()) ||
      !(may_be_unnamed || std::ranges::any_of(options_.mapping.topics(), is_named)))
    return false;
  // With no definition, the node only asks whether the type is worth loading.
  if (!channel.definitions) return true;
  try {
    channel.schema = std::make_shared<Schema>(channel.type, *channel.definitions, channel.encoding);
  } catch (const Error& error) {
    link_.Write(NodeReply::kWarning,
                unreadable_[channel.name] = Printable(channel.name) + ": " + error.what());
    return false;
  }
  return topics_.try_emplace(number, LiveTopic{std::move(channel)}).second;
}

const Channel* LiveLog::ChannelOf(std::uint32_t number) const {
  const auto found = topics_.find(number);
  return found == topics_.end() ? nullptr : &found->second.channel;
}

FieldValue LiveLog::Decode(const LiveMessage& message) {
  const Channel& channel = topics_.at(message.topic).channel;
  try {
    decoded_.Decode(*channel.schema, message.bytes);
    unreadable_.erase(channel.name);
    return decoded_.root();
  } catch (const Error& error) {
    plan_->Say(NodeReply::kWarning,
               unreadable_[channel.name] = Printable(channel.name) +
                                           ": a message does not fit the definition of " +
                                           Printable(channel.type) + ": " + error.what());
    return {};
  }
}

void LiveLog::Add(const std::vector<LiveMessage>& messages) {
  if (messages.size() == 1) return AddOne(messages[0]);
  // Each topic keeps its own order, even where its clock goes back.
  std::map<std::uint32_t, Nanos> reached;
  std::vector<std::tuple<Nanos, std::size_t, const LiveMessage*>> timed;
  timed.reserve(messages.size());
  for (const LiveMessage& message : messages) {
    const LiveTopic& topic = topics_.at(message.topic);
    Nanos& time = reached.try_emplace(message.topic, kNoTime).first->second;
    if (const FieldValue fields = Decode(message); !fields.is_missing())
      time = std::max(time, TimeOf(topic, fields, message.now));
    timed.emplace_back(time, topic.order, &message);
  }
  std::ranges::sort(timed);
  for (const auto& [time, order, message] : timed) AddOne(*message);
}

void LiveLog::AddOne(const LiveMessage& message) {
  const FieldValue fields = Decode(message);
  if (fields.is_missing()) return;
  LiveTopic& topic = topics_.at(message.topic);
  const bool is_novel = topic.sample.Add(message.bytes);
  is_plan_stale_ = topic.count++ == 0 || is_novel || is_plan_stale_;
  const Nanos stamp = topic.StampOf(fields);
  if (stamp != kNoTime && stamp != 0)
    topic.lead = std::clamp(stamp - message.now, -kTimeLimit, kTimeLimit);
  if (!plan_->has_feeds()) {
    first_messages_.push_back(message);
    return Tick(message.now);
  }
  if (is_plan_stale_) Revise(message.now);
  if (topic.feed) Convert(topic, fields, TimeOf(topic, fields, message.now));
}

void LiveLog::Tick(Nanos now) {
  if (plan_->has_feeds()) {
    if (is_plan_stale_ || std::abs(now - planned_at_) > kRevisionPeriod) Revise(now);
  } else if (!first_messages_.empty() && (std::abs(now - first_messages_[0].now) >= kListening ||
                                          first_messages_.size() >= kMostFirstMessages)) {
    Begin(now);
  }
}

void LiveLog::Revise(Nanos now) {
  plan_->Revise(topics_, settings_);
  ChooseClock();
  is_plan_stale_ = false;
  planned_at_ = now;
}

void LiveLog::ChooseClock() {
  const auto runs = [](const LiveTopic& topic) { return topic.feed && topic.count >= kRunning; };
  const auto lead_of = [](const LiveTopic& topic) {
    return topic.lead == kNoTime ? 0 : topic.lead;
  };
  uses_node_clock_ = false;
  for (const auto& [number, one] : topics_) {
    for (const auto& [other_number, other] : topics_) {
      if (uses_node_clock_ || !runs(one) || !runs(other) ||
          lead_of(one) - kOtherClock < lead_of(other))
        continue;
      uses_node_clock_ = true;
      plan_->Say(
          NodeReply::kWarning,
          Printable(one.channel.name) + " and " + Printable(other.channel.name) +
              " are stamped by different clocks, so all messages are timed by their arrival");
    }
  }
}

void LiveLog::Begin(Nanos now) {
  Revise(now);
  const std::vector<LiveMessage> messages = std::exchange(first_messages_, {});
  std::vector<std::tuple<Nanos, std::size_t, const LiveMessage*>> timed;
  for (const LiveMessage& message : messages) {
    const LiveTopic& topic = topics_.at(message.topic);
    if (topic.feed)
      timed.emplace_back(TimeOf(topic, Decode(message), message.now), topic.order, &message);
  }
  std::ranges::sort(timed);
  for (const auto& [time, order, message] : timed) {
    LiveTopic& topic = topics_.at(message->topic);
    if (time >= std::get<Nanos>(timed[timed.size() / 2]) - kStaleAtStart ||
        messages.size() >= kMostFirstMessages) {
      Convert(topic, Decode(*message), time);
    } else {
      plan_->Say(NodeReply::kInfo, Printable(topic.channel.name) +
                                       ": a message from long before the start is left out");
    }
  }
}

Nanos LiveLog::TimeOf(const LiveTopic& topic, FieldValue message, Nanos now) const {
  const Nanos stamp = uses_node_clock_ ? kNoTime : topic.StampOf(message);
  if (stamp != kNoTime && stamp != 0) return stamp;
  if (stamp == kNoTime || topic.lead == kNoTime) return now;
  // 0 is a stamp that was not set, unless the clock starts there, as a simulator's does.
  const Nanos expected = std::clamp(now + topic.lead, -kTimeLimit, kTimeLimit);
  return std::abs(expected) < kListening ? 0 : expected;
}

void LiveLog::Convert(LiveTopic& topic, FieldValue message, Nanos time) {
  if (topic.feed) topic.feed->Convert(message, time, row_);
  topic.empty_in_a_row = row_.is_empty() ? topic.empty_in_a_row + 1 : 0;
  if (row_.is_empty()) return;
  batch_.Clear();
  if (!settings_.is_empty()) settings_.AddEvents(time, batch_);
  settings_.Clear();
  row_.AddEvents(time, batch_);
  sink_(batch_);
}

std::vector<std::string> LiveLog::Problems() const {
  std::set<std::string> problems;
  if (!plan_->has_feeds()) problems.insert("no topic feeds the model yet");
  if (!plan_->problem().empty()) problems.insert(plan_->problem());
  for (const auto& [name, reason] : unreadable_) problems.insert(reason);
  for (const auto& [number, topic] : topics_) {
    if (topic.feed && !topic.unplaced_frame.empty())
      problems.insert(Printable(topic.channel.name) + ": nothing says where " +
                      Quoted(topic.unplaced_frame) +
                      " is on the body; publish it on /tf_static, or give the parameter `mounts`");
    if (topic.feed && topic.empty_in_a_row >= kRunning)
      problems.insert(Printable(topic.channel.name) + ": its last " +
                      Counted(topic.empty_in_a_row, "message") + " had no fix or no valid reading");
  }
  for (const v1::Topic& rule : options_.mapping.topics()) {
    const auto was_heard = [&](const auto& entry) {
      return entry.second.count > 0 &&
             PlainName(entry.second.channel.name) == PlainName(rule.name());
    };
    if (!rule.ignore() && std::ranges::none_of(topics_, was_heard))
      problems.insert("nothing has come on " + Quoted(rule.name()));
  }
  return {problems.begin(), problems.end()};
}

}  // namespace kalmand
