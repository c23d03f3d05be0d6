#pragma once

#include <memory>

#include "cli/logs/log.h"
#include "cli/mapping/feed.h"

namespace kalmand {

// A recording as a log: a row for each message that gives the model something.
class RecordedLog final : public Log {
 public:
  // Throws Error if it is not clear which topics to use. The first two must outlive it.
  RecordedLog(const Recording& recording, MappingState& state, const v1::Mapping& mapping,
              const std::vector<std::string>& required);

  // Throws Error at the end if there was no row at all.
  bool NextRow() override;
  void AddEvents(v1::EventBatch& batch) const override;
  [[nodiscard]] const std::string& source() const override { return places_[order_->source()]; }
  [[nodiscard]] std::size_t number() const override { return order_->number(); }
  [[nodiscard]] double share_read() const override { return order_->share_read(); }
  [[nodiscard]] std::vector<std::string> warnings() const override { return notes_; }
  [[nodiscard]] std::vector<std::string> later_warnings() const override;

  [[nodiscard]] bool uses_recorder_clock() const { return order_->uses_recorder_clock(); }
  [[nodiscard]] const std::string& base_frame() const { return frames_.base(); }
  // What it does, with each standard conversion written out.
  [[nodiscard]] const v1::Mapping& full_mapping() const { return full_mapping_; }

 private:
  void AddFeed(const MappingPlan::Use& use, const v1::Mapping& mapping, MappingState& state,
               std::vector<MessageOrder::Source>& sources);

  const Recording& recording_;
  Frames frames_;
  std::vector<Feed> feeds_;
  std::vector<std::size_t> feed_of_source_;
  std::vector<std::string> places_;  // Of each source.
  std::unique_ptr<MessageOrder> order_;
  MappedRow row_;
  MappedRow settings_;  // They go with the first row.
  std::vector<std::string> notes_;
  v1::Mapping full_mapping_;
};

}  // namespace kalmand
