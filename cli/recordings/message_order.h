#pragma once

#include <functional>
#include <memory>
#include <queue>
#include <vector>

#include "cli/recordings/recording.h"

namespace kalmand {

// A message's own time, or kNoTime.
using StampReader = std::function<Nanos(FieldValue)>;

// From `header.stamp` or `stamp`.
Nanos UsualStamp(FieldValue message);

// The messages of some channels in the order of their stamps, however late they were recorded. On a
// tie the earlier source goes first.
class MessageOrder {
 public:
  struct Source {
    const Channel* channel;
    StampReader stamp = UsualStamp;
  };

  // Reads them all once, and throws Error if one cannot be decoded. The recording must outlive it.
  MessageOrder(const Recording& recording, std::vector<Source> sources);
  ~MessageOrder();

  // Returns false at the end.
  bool Next();

  // Of the current message:
  [[nodiscard]] std::size_t source() const { return current_; }
  [[nodiscard]] FieldValue message() const;
  [[nodiscard]] Nanos time() const;
  [[nodiscard]] std::uint64_t number() const;  // In its channel, from 1.

  // On what it did about stamps that were missing, or on different clocks.
  [[nodiscard]] const std::vector<std::string>& notes() const { return notes_; }
  [[nodiscard]] bool uses_recorder_clock() const { return uses_recorder_clock_; }
  [[nodiscard]] double share_read() const;

 private:
  struct Stream;
  struct Cursor;

  struct Stamped {
    Nanos outward = kNoTime;  // Its stamp, or at the early end the opposite.
    Nanos recorded = 0;
    Stream* stream = nullptr;
    std::uint64_t number = 0;
  };
  // The two earliest messages of all, and the two latest.
  using Ends = std::array<std::pair<Stamped, Stamped>, 2>;

  void Survey(Stream& stream, Ends& ends);
  void LeaveOutIfStray(const Stamped& outermost, const Stamped& next);
  void ChooseClock();
  void NoteLeads();
  [[nodiscard]] Nanos TimeOf(const Stream& stream, FieldValue message, Nanos recorded) const;
  void Open(Stream& stream);
  bool Advance(Stream& stream);

  const Recording& recording_;
  std::vector<Stream> streams_;
  using Waiting = std::pair<Nanos, std::size_t>;
  std::priority_queue<Waiting, std::vector<Waiting>, std::greater<>> queue_;
  std::size_t current_ = SIZE_MAX;
  bool uses_recorder_clock_ = false;
  bool keeps_recorded_order_ = false;
  std::vector<std::string> notes_;
  std::uint64_t read_ = 0;
  std::uint64_t total_ = 0;
};

}  // namespace kalmand
