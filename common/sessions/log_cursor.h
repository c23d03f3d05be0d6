// Reads a session's stored events in order.
#pragma once

#include <optional>
#include <string>

#include "common/store/store.h"
#include "kalmand/v1/stored.pb.h"

namespace kalmand {

// Not thread-safe.
class LogCursor {
 public:
  // `oldest` is where the log was last seen to begin.
  LogCursor(Store& store, SessionKey key, Position oldest)
      : store_(store), key_(key), oldest_(oldest) {}
  LogCursor(const LogCursor&) = delete;
  LogCursor& operator=(const LogCursor&) = delete;

  // The position is before the log's end, and after the one last read. The event lasts until the
  // next call. Throws Error if the store fails or a record is damaged.
  const v1::Event& Read(Position position);

  // The batch of that event, and how many of its events have been read.
  [[nodiscard]] const v1::StoredBatch& batch() const { return log_.batches(batch_); }
  [[nodiscard]] std::uint64_t count_in_batch() const { return static_cast<std::uint64_t>(event_); }
  // Whether it has fetched any later event.
  [[nodiscard]] bool holds_more() const;

 private:
  void ReadRecord(Position position);
  [[noreturn]] void FailMissing(Position position) const;

  Store& store_;
  SessionKey key_;
  Position oldest_;
  std::optional<Position> read_at_;
  std::string records_;
  std::string_view unread_;  // Of records_.
  v1::StoredLog log_;        // The record being read.
  int batch_ = 0;
  int event_ = 0;
  Position next_ = 0;  // The position of that event.
};

// Throws Error::Code::kDamaged.
void ParsePayload(std::string_view payload, google::protobuf::Message& message);

}  // namespace kalmand
