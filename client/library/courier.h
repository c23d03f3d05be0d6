#pragma once

#include <condition_variable>
#include <deque>
#include <memory>
#include <span>
#include <thread>

#include "client/library/exchange.h"
#include "client/library/lane.h"
#include "kalmand/client.h"

namespace kalmand {

// Delivers every lane's events exactly once, on a thread of its own. One request is in flight at a
// time, and the next takes whatever has gathered, so batches grow with the load. Thread-safe.
class Courier {
 public:
  using LanePtr = std::shared_ptr<Lane>;

  Courier(std::shared_ptr<Connection> connection, const ClientOptions& options);
  // Gives what is not durable a short while.
  ~Courier();

  // Each of these throws the lane's failure. Those that wait throw once the options' patience has
  // passed with no progress.

  // Returns false if the lane is full. The outcome goes to the lane's listener.
  bool Offer(const LanePtr& lane, const v1::Event& event);
  // Waits for room. Collect then waits for these events' outcomes.
  void Post(const LanePtr& lane, std::vector<v1::Event> events, Want want);
  std::vector<v1::Outcome> Collect(const LanePtr& lane);
  // Waits until all its events are durable.
  void Flush(const LanePtr& lane);

 private:
  using Clock = std::chrono::steady_clock;
  using Lock = std::unique_lock<std::mutex>;

  // One batch of the request in flight.
  struct Load {
    LanePtr lane;
    std::uint64_t after;
    std::vector<const Lane::Parcel*> parcels;
  };

  void Activate(const LanePtr& lane);
  // Returns false if it lost patience. A wait for durability makes the thread ask for it more
  // often.
  bool Await(Lock& lock, const Lane& lane, bool for_durability, const std::function<bool()>& done);
  [[nodiscard]] std::string WhyStuck(const Lane& lane) const;

  void Run();
  // Returns when to look again, if it takes nothing.
  Clock::time_point Pack(std::vector<Load>& loads, v1::Detail& detail);
  static void Write(const std::vector<Load>& loads, v1::StreamRequest& request);
  static void TellListener(const Load& load, const v1::BatchResult& result);
  static void Absorb(const Load& load, v1::BatchResult& result);
  void NoteBreak(const std::vector<Load>& loads, const Error& error);

  const ClientOptions options_;
  const std::string address_;
  Exchange exchange_;

  std::mutex mutex_;
  std::condition_variable work_arrived_;
  std::condition_variable progressed_;
  // Guarded by mutex_:
  std::deque<LanePtr> active_;  // Those that hold events, in the order of their turns.
  int durability_waiters_ = 0;
  std::string last_break_;  // Empty once a request has worked.
  bool stopping_ = false;

  std::jthread thread_;
};

}  // namespace kalmand
