#include "cli/mapping/recorded_log.h"

#include <fmt/format.h>

#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {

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
  if (!plan.questions.empty()) throw Error(Error::Code::kInvalid, plan.QuestionText());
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
  const Feed& feed = feeds_.emplace_back(use, mapping, frames_, state);
  for (v1::Topic rule : use.rules) {
    rule.set_name(use.topic.name);
    *full_mapping_.add_topics() = rule;
  }
  for (const Channel* channel : use.topic.channels) {
    sources.push_back({channel, feed.stamp()});
    feed_of_source_.push_back(feeds_.size() - 1);
    places_.push_back(channel->place());
  }
  RecordedMessage message;
  recording_.DecodeFirst(*use.topic.channels[0], message);
  feed.AddSettings(message.root(), settings_);
  notes_.push_back(feed.Describe(frames_, message.root()));
}

void RecordedLog::AddEvents(v1::EventBatch& batch) const {
  if (!settings_.is_empty()) settings_.AddEvents(order_->time(), batch);
  row_.AddEvents(order_->time(), batch);
}

bool RecordedLog::NextRow() {
  if (time_) settings_.Clear();
  while (order_->Next()) {
    feeds_[feed_of_source_[order_->source()]].Convert(order_->message(), order_->time(), row_);
    if (row_.is_empty()) continue;
    time_ = order_->time();
    return true;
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
    if (std::string note = feed.SkippedNote(); !note.empty()) notes.push_back(std::move(note));
  }
  return notes;
}

}  // namespace kalmand
