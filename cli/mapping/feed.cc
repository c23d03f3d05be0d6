#include "cli/mapping/feed.h"

#include <fmt/format.h>

#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {

Feed::Feed(const MappingPlan::Use& use, const v1::Mapping& mapping, const Frames& frames,
           MappingState& state)
    : topic_(use.topic.name), type_(use.topic.type), schema_(use.topic.channels[0]->schema) {
  const MessageType& type = *schema_->root().type;
  for (v1::Topic rule : use.rules) {
    rule.set_name(topic_);
    try {
      converters_.emplace_back(rule, mapping, type, frames, state);
      if (!rule.stamp().empty()) stamp_ = StampReaderOf(rule, type);
    } catch (const Error& error) {
      Reject("the mapping of " + Printable(topic_), error.what());
    }
  }
}

void Feed::AddSettings(FieldValue first, MappedRow& row) const {
  for (const Converter& converter : converters_) converter.AddSettings(first, row);
}

void Feed::Convert(FieldValue message, Nanos time, MappedRow& row) {
  row.Clear();
  for (Converter& converter : converters_) converter.Convert(message, time, row);
  ++count_;
  if (row.is_empty()) ++skipped_;
}

std::string Feed::UnplacedFrame(const Frames& frames, FieldValue first) const {
  for (const Converter& converter : converters_) {
    if (!converter.uses_mount()) continue;
    std::string frame(PlainName(converter.FrameOf(first)));
    if (!(frames.IsBase(frame) || frames.IsWorld(frame) || frames.MountOf(frame, topic_)))
      return frame;
  }
  return "";
}

std::string Feed::Describe(const Frames& frames, FieldValue first) const {
  std::vector<std::string> targets;
  std::string frame;
  for (const Converter& converter : converters_) {
    for (const std::string& target : converter.Targets()) targets.push_back(Printable(target));
    if (converter.uses_mount()) frame = PlainName(converter.FrameOf(first));
  }
  std::string text =
      fmt::format("{} ({}) -> {}", Printable(topic_), Printable(type_), fmt::join(targets, ", "));
  if (std::ranges::none_of(converters_, &Converter::uses_mount)) return text;
  const std::optional<Transform> mount = frames.MountOf(frame, topic_);
  const bool is_at_origin = !mount || (mount->offset == Triple<double>{} &&
                                       AxisPart(mount->rotation) == Triple<double>{});
  if (is_at_origin && (frame.empty() || frames.IsBase(frame) || frames.IsWorld(frame))) return text;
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
                     frame.empty() || frames.IsBase(frame) ? "it" : Printable(frame),
                     fmt::join(pose, ","),
                     mount->moves ? " at first, and is taken to stay there, though it moves" : "");
}

std::string Feed::SkippedNote() const {
  // A rule that takes differences has nothing for its first message.
  if (skipped_ == 0 || (skipped_ == 1 && count_ > 2)) return "";
  return fmt::format("{}: {} of {} had no fix or no valid reading", Printable(topic_), skipped_,
                     Counted(count_, "message"));
}

}  // namespace kalmand
