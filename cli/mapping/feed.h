#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cli/mapping/plan.h"

namespace kalmand {

// All of one topic's rules. A recording and a running ROS node both convert their messages by this.
class Feed {
 public:
  // Throws an Error that names the topic and the rule's field. The last two must outlive it.
  Feed(const MappingPlan::Use& use, const v1::Mapping& mapping, const Frames& frames,
       MappingState& state);

  [[nodiscard]] const StampReader& stamp() const { return stamp_; }
  // As Converter's.
  void AddSettings(FieldValue first, MappedRow& row) const;
  // Replaces the row, which is left empty if the message has no reading.
  void Convert(FieldValue message, Nanos time, MappedRow& row);

  // What it feeds, and where its sensor is.
  [[nodiscard]] std::string Describe(const Frames& frames, FieldValue first) const;
  // Its sensor's frame, if nothing says where that is on the body. Otherwise empty.
  [[nodiscard]] std::string UnplacedFrame(const Frames& frames, FieldValue first) const;
  // How many messages had no reading. Empty if that is not worth saying.
  [[nodiscard]] std::string SkippedNote() const;

 private:
  std::string topic_;
  std::string type_;
  std::shared_ptr<const Schema> schema_;  // The converters refer to it.
  std::vector<Converter> converters_;
  StampReader stamp_ = UsualStamp;
  std::uint64_t count_ = 0;
  std::uint64_t skipped_ = 0;
};

}  // namespace kalmand
