#include "common/sessions/log_cursor.h"

#include <utility>

#include "common/store/record.h"
#include "kalmand/error.h"

namespace kalmand {

void ParsePayload(std::string_view payload, google::protobuf::Message& message) {
  if (!message.ParseFromArray(payload.data(), static_cast<int>(payload.size()))) {
    throw Error(Error::Code::kDamaged, "a record cannot be parsed");
  }
}

const v1::Event& LogCursor::Read(Position position) {
  for (;;) {
    while (batch_ == log_.batches_size()) ReadRecord(position);
    if (event_ == batch().events_size()) {
      ++batch_;
      event_ = 0;
      continue;
    }
    const v1::Event& event = batch().events(event_++);
    if (next_++ >= position) return event;
  }
}

bool LogCursor::holds_more() const {
  return !unread_.empty() || (batch_ < log_.batches_size() &&
                              (batch_ + 1 < log_.batches_size() || event_ < batch().events_size()));
}

void LogCursor::ReadRecord(Position position) {
  if (unread_.empty()) {
    // The store goes by its own columns, so a second answer that does not help would never end.
    std::string records = store_.ReadLog(key_, position);
    if (records.empty() || std::exchange(read_at_, position) == position) FailMissing(position);
    unread_ = records_ = std::move(records);
  }
  const Record record = TakeRecord(key_, unread_);
  if (record.position > position) FailMissing(position);
  ParsePayload(record.payload, log_);
  next_ = record.position;
  batch_ = event_ = 0;
}

void LogCursor::FailMissing(Position position) const {
  if (const Position oldest = store_.ReadExtent(key_).oldest;
      oldest > oldest_ && oldest > position) {
    throw Error(Error::Code::kUnavailable, "retention dropped this history just now; ask again");
  }
  throw Error(Error::Code::kDamaged,
              "its log lacks the event at position " + std::to_string(position));
}

}  // namespace kalmand
