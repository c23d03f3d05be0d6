// The events that a session keeps until the server says that they are durable.
#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "kalmand/error.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// How much an event's sender wants to hear. Later values include earlier ones.
enum class Want { kNothing, kEstimate, kCovariance };

// One producer's events for one session, from when they are posted until they are durable. Numbers
// begin at 1, and dropped <= answered <= posted(). Its EventSender's lock guards it.
struct RetryQueue {
  struct PendingEvent {
    v1::Event event;
    std::size_t bytes;
    Want want;
    bool is_awaited;  // Its outcome goes to `outcomes`, and not to the listener.
  };

  explicit RetryQueue(const v1::Session& session,
                      std::function<void(const v1::Outcome&)> listener = {});

  [[nodiscard]] std::uint64_t posted() const { return dropped + held.size(); }

  // For the event after this many. Nothing, if it has been answered or there is none.
  [[nodiscard]] Want WantAt(std::uint64_t count) const {
    return count < answered || count == posted() ? Want::kNothing : held[count - dropped].want;
  }
  // About the size of one event's outcome.
  [[nodiscard]] std::size_t ReplyBytes(Want want) const;

  // Takes the reply to the events after `sent`, whose outcomes have been handed out.
  void Absorb(const v1::BatchResult& result, std::size_t count);
  void Fail(Error error);

  const std::string session_id;
  const std::size_t states;
  const std::uint64_t revision;  // That the events are written for. 0 from an older server.
  const std::uint64_t producer;
  bool wants_health = false;  // Set before its first event.

  std::deque<PendingEvent> held;  // Those after `dropped`. Only the sender's thread removes any.
  std::uint64_t dropped = 0;      // Durable, and answered.
  std::uint64_t answered = 0;     // Each is answered to the caller once, however often it is sent.
  std::uint64_t sent = 0;         // The server is thought to have these.
  bool is_active = false;         // It is in the sender's list.
  std::chrono::steady_clock::time_point last_reply;
  std::string store_problem;
  std::optional<Error> failure;  // For good.

  std::uint64_t awaited_after = 0;
  std::vector<v1::Outcome> outcomes;  // Of the events after awaited_after.

  std::mutex listener_mutex;  // In place of the sender's.
  std::function<void(const v1::Outcome&)> listener;
};

// The reason if the server refused the batch whole, which uses up none of its numbers.
std::optional<Error> RefusalOf(const v1::BatchResult& result, std::uint64_t last_sent);

}  // namespace kalmand
