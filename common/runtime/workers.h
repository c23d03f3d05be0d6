// A thread pool that is fair to each client.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <unordered_map>
#include <vector>

namespace kalmand {

// Threads for jobs that may wait, started as they are needed. Clients take turns, and each may hold
// only some of the threads, and compute on only a few. Thread-safe.
class Workers {
 public:
  // While one lives, its thread's job does not count as computing. Elsewhere it does nothing.
  class Waiting {
   public:
    Waiting();
    Waiting(const Waiting&) = delete;
    Waiting& operator=(const Waiting&) = delete;
    ~Waiting();
  };

  explicit Workers(std::size_t most_threads) : most_threads_(most_threads) {}
  // Finishes every job.
  ~Workers();

  // Jobs of no client may take every thread.
  void Post(std::function<void()> job, const void* client = nullptr);

 private:
  struct Share {
    const void* client = nullptr;
    std::deque<std::function<void()>> jobs;
    std::size_t running = 0;
    std::size_t waiting = 0;
    bool has_turn = false;
  };

  void Work();
  // Needs mutex_.
  void GiveTurn(Share& share);

  static thread_local std::pair<Workers*, Share*> current_;

  const std::size_t most_threads_;
  const std::size_t most_computing_ =
      std::size_t{4} * std::max(2U, std::thread::hardware_concurrency());
  std::mutex mutex_;
  std::condition_variable posted_;
  // Guarded by mutex_:
  std::unordered_map<const void*, Share> shares_;
  std::deque<Share*> turns_;
  std::size_t idle_ = 0;
  bool stopping_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace kalmand
