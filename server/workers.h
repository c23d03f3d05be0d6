#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace kalmand {

// Threads for jobs that may wait, started as they are needed. Thread-safe.
class Workers {
 public:
  explicit Workers(std::size_t most_threads) : most_threads_(most_threads) {}
  // Finishes every job.
  ~Workers();

  void Post(std::function<void()> job);

 private:
  void Work();

  const std::size_t most_threads_;
  std::mutex mutex_;
  std::condition_variable posted_;
  // Guarded by mutex_:
  std::deque<std::function<void()>> jobs_;
  std::size_t idle_ = 0;
  bool stopping_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace kalmand
