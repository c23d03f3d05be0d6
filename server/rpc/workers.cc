#include "server/rpc/workers.h"

namespace kalmand {
namespace {

// Most wait for the same commit, so this is also how many creations can share one.
constexpr std::size_t kMostWorkers = 64;

}  // namespace

Workers::~Workers() {
  const std::scoped_lock lock(mutex_);
  stopping_ = true;
  posted_.notify_all();
}

void Workers::Post(std::function<void()> job) {
  const std::scoped_lock lock(mutex_);
  jobs_.push_back(std::move(job));
  if (jobs_.size() > idle_ && threads_.size() < kMostWorkers) {
    threads_.emplace_back([this] { Work(); });
  }
  posted_.notify_one();
}

void Workers::Work() {
  std::unique_lock lock(mutex_);
  for (;;) {
    ++idle_;
    posted_.wait(lock, [&] { return !jobs_.empty() || stopping_; });
    --idle_;
    if (jobs_.empty()) return;
    const std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    job();
    lock.lock();
  }
}

}  // namespace kalmand
