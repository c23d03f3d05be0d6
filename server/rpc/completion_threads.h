#pragma once

#include <atomic>
#include <thread>

namespace grpc {
class CompletionQueue;
}

namespace kalmand {

// The threads that complete a queue's operations. One does all the work, since two would keep
// waking each other. A second steps in only while the first is held up in one handler.
class CompletionThreads {
 public:
  explicit CompletionThreads(grpc::CompletionQueue& queue);
  // Shuts the queue down, and completes what is left.
  ~CompletionThreads();

  // Whether this thread is a second one. It must hand all work on, since no third stands behind it.
  static bool IsStandby();

 private:
  void Work();
  void StandBy(const std::stop_token& stop);

  grpc::CompletionQueue& queue_;
  std::atomic<std::uint32_t> turns_ = 0;  // Odd while the first is in a handler.
  std::jthread first_{[this] { Work(); }};
  std::jthread second_{[this](const std::stop_token& stop) { StandBy(stop); }};
};

}  // namespace kalmand
