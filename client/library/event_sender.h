// Batches the events of many sessions onto one stream, and resends after a break.
#pragma once

#include <condition_variable>
#include <deque>
#include <memory>
#include <span>
#include <thread>

#include "client/library/reconnecting_stream.h"
#include "client/library/retry_queue.h"
#include "kalmand/client.h"

namespace kalmand {

// Delivers every queue's events exactly once, on a thread of its own. One request is in flight at a
// time, and the next takes whatever has gathered, so batches grow with the load. Thread-safe.
class EventSender {
 public:
  using QueuePtr = std::shared_ptr<RetryQueue>;

  EventSender(std::shared_ptr<Connection> connection, const ClientOptions& options);
  // Gives what is not durable a short while.
  ~EventSender();

  // Each of these throws the queue's failure. Those that wait throw once the options' patience has
  // passed with no progress.

  // Returns false if the queue is full. The outcome goes to the queue's listener.
  bool Offer(const QueuePtr& queue, const v1::Event& event);
  // Waits for room. Collect then waits for these events' outcomes.
  void Post(const QueuePtr& queue, std::vector<v1::Event> events, Want want);
  std::vector<v1::Outcome> Collect(const QueuePtr& queue);
  // Waits until all its events are durable.
  void Flush(const QueuePtr& queue);

 private:
  using Clock = std::chrono::steady_clock;
  using Lock = std::unique_lock<std::mutex>;

  // One batch of the request in flight.
  struct Batch {
    QueuePtr queue;
    std::uint64_t after;
    std::vector<const RetryQueue::PendingEvent*> pending_events;
  };

  void Activate(const QueuePtr& queue);
  // Returns false if it lost patience. A wait for durability makes the thread ask for it more
  // often.
  bool Await(Lock& lock, const RetryQueue& queue, bool for_durability,
             const std::function<bool()>& done);
  [[nodiscard]] std::string WhyStuck(const RetryQueue& queue) const;

  void Run();
  // Returns when to look again, if it takes nothing.
  Clock::time_point Pack(std::vector<Batch>& batches, v1::Detail& detail);
  static void Write(const std::vector<Batch>& batches, v1::StreamRequest& request);
  static void TellListener(const Batch& batch, const v1::BatchResult& result);
  static void Absorb(const Batch& batch, v1::BatchResult& result);
  void NoteBreak(const std::vector<Batch>& batches, const Error& error);

  const ClientOptions options_;
  const std::string address_;
  ReconnectingStream stream_;

  std::mutex mutex_;
  std::condition_variable work_arrived_;
  std::condition_variable progressed_;
  // Guarded by mutex_:
  std::deque<QueuePtr> active_;  // Those that hold events, in the order of their turns.
  int durability_waiters_ = 0;
  std::string last_break_;  // Empty once a request has worked.
  bool stopping_ = false;

  std::jthread thread_;
};

}  // namespace kalmand
