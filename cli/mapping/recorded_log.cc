#include "cli/mapping/recorded_log.h"

#include <fmt/format.h>

#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

[[noreturn]] void Ask(const std::vector<MappingPlan::Question>& questions) {
  std::map<std::vector<std::string>, std::vector<std::string>> roles;
  for (const auto& [role, topics] : questions) roles[topics].push_back(role);
  std::string text = "two or more topics could feed the same part of the model. Which should?";
  for (const auto& [topics, names] : roles) {
    std::vector<std::string> answers;
    for (const std::string& topic : topics) answers.push_back("--topic " + Printable(topic));
    text += fmt::format("\n  for the {}: {}", fmt::join(names, ", "), fmt::join(answers, ", or "));
  }
  throw Error(Error::Code::kInvalid, text);
}

}  // namespace

RecordedLog::RecordedLog(const Recording& recording, MappingState& state,
                         const v1::Mapping& mapping, const std::vector<std::string>& required)
    : recording_(recording),
      frames_(recording, mapping),
      row_(state.names.model()),
      settings_(state.names.model()),
      notes_(recording.notes()),
      full_mapping_(mapping) {
  state.constants.insert(recording.constants().begin(), recording.constants().end());
  const MappingPlan plan = PlanMapping(recording, frames_, mapping, state, required);
  if (!plan.questions.empty()) Ask(plan.questions);
  full_mapping_.clear_topics();
  full_mapping_.set_exclusive(true);
  std::vector<MessageOrder::Source> sources;
  for (const MappingPlan::Use& use : plan.uses) AddFeed(use, mapping, state, sources);
  notes_.insert(notes_.end(), plan.notes.begin(), plan.notes.end());
  if (sources.empty()) {
    notes_.emplace_back(
        "`kalmanctl inspect` lists the topics and suggests a model, and --mapping reads any field");
    Reject(recording.file(),
           fmt::format("no topic feeds this model\n  {}", fmt::join(notes_, "\n  ")));
  }
  order_ = std::make_unique<MessageOrder>(recording, std::move(sources));
  notes_.insert(notes_.end(), order_->notes().begin(), order_->notes().end());
}

void RecordedLog::AddFeed(const MappingPlan::Use& use, const v1::Mapping& mapping,
                          MappingState& state, std::vector<MessageOrder::Source>& sources) {
  const Channel& first = *use.topic.channels[0];
  const MessageType& type = *first.schema->root().type;
  Feed& feed = feeds_.emplace_back(Feed{Printable(use.topic.name)});
  StampReader stamp = UsualStamp;
  for (v1::Topic rule : use.rules) {
    rule.set_name(use.topic.name);
    try {
      feed.converters.emplace_back(rule, mapping, type, frames_, state);
      if (!rule.stamp().empty()) stamp = StampReaderOf(rule, type);
    } catch (const Error& error) {
      Reject("the mapping of " + feed.name, error.what());
    }
    *full_mapping_.add_topics() = rule;
  }
  for (const Channel* channel : use.topic.channels) {
    sources.push_back({channel, stamp});
    feed_of_source_.push_back(feeds_.size() - 1);
    places_.push_back(channel->place());
  }
  RecordedMessage message;
  recording_.DecodeFirst(first, message);
  for (const Converter& converter : feed.converters)
    converter.AddSettings(message.root(), settings_);
  notes_.push_back(Describe(feed, first, message.root()));
}

std::string RecordedLog::Describe(const Feed& feed, const Channel& channel,
                                  FieldValue first) const {
  std::vector<std::string> targets;
  std::string frame;
  for (const Converter& converter : feed.converters) {
    for (const std::string& target : converter.Targets()) targets.push_back(Printable(target));
    if (converter.uses_mount()) frame = PlainName(converter.FrameOf(first));
  }
  std::string text = fmt::format("{} ({}) -> {}", feed.name, Printable(ShortTypeName(channel.type)),
                                 fmt::join(targets, ", "));
  if (std::ranges::none_of(feed.converters, &Converter::uses_mount)) return text;
  const std::optional<Transform> mount = frames_.MountOf(frame, channel.name);
  const bool is_at_origin = !mount || (mount->offset == Triple<double>{} &&
                                       AxisPart(mount->rotation) == Triple<double>{});
  if (is_at_origin && (frame.empty() || frames_.IsBase(frame) || frames_.IsWorld(frame)))
    return text;
  if (!mount) {
    return fmt::format(
        "{0}; nothing says where {1} is on the body. If it is turned or far off, give --mount "
        "{1}=x,y,z,roll,pitch,yaw",
        text, Printable(frame));
  }
  std::vector<double> pose;
  for (const Triple<double>& part : {mount->offset, mount->Angles()}) {
    for (const double number : part) pose.push_back(std::round(number * 1e4) / 1e4 + 0.0);
  }
  return fmt::format("{}; {} is at {:g} on the body{}", text,
                     frame.empty() || frames_.IsBase(frame) ? "it" : Printable(frame),
                     fmt::join(pose, ","),
                     mount->moves ? " at first, and is taken to stay there, though it moves" : "");
}

void RecordedLog::AddEvents(v1::EventBatch& batch) const {
  if (!settings_.is_empty()) settings_.AddEvents(order_->time(), batch);
  row_.AddEvents(order_->time(), batch);
}

bool RecordedLog::NextRow() {
  if (time_) settings_.Clear();
  while (order_->Next()) {
    Feed& feed = feeds_[feed_of_source_[order_->source()]];
    row_.Clear();
    for (Converter& converter : feed.converters)
      converter.Convert(order_->message(), order_->time(), row_);
    ++feed.count;
    if (!row_.is_empty()) {
      time_ = order_->time();
      return true;
    }
    ++feed.skipped;
  }
  if (!time_)
    Reject(recording_.file(),
           fmt::format("gave the model nothing; {}", fmt::join(later_warnings(), "; ")));
  return false;
}

std::vector<std::string> RecordedLog::later_warnings() const {
  std::vector<std::string> notes;
  for (const std::string& name : frames_.UnusedMounts())
    notes.push_back("the mount of " + Quoted(name) +
                    " had no effect, since no message that was used is in that frame; a mount may "
                    "also name a topic");
  for (const Feed& feed : feeds_) {
    // A rule that takes differences has nothing for its first message.
    if (feed.skipped == 0 || (feed.skipped == 1 && feed.count > 2)) continue;
    notes.push_back(fmt::format("{}: {} of {} had no fix or no valid reading", feed.name,
                                feed.skipped, Counted(feed.count, "message")));
  }
  return notes;
}

}  // namespace kalmand
