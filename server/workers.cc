#include "server/workers.h"

#include <sys/resource.h>

namespace kalmand {
namespace {

constexpr int kNiceness = 10;

}  // namespace

Workers::~Workers() {
  const std::scoped_lock lock(mutex_);
  stopping_ = true;
  posted_.notify_all();
}

void Workers::Post(std::function<void()> job) {
  const std::scoped_lock lock(mutex_);
  jobs_.push_back(std::move(job));
  if (jobs_.size() > idle_ && threads_.size() < most_threads_) {
    threads_.emplace_back([this] { Work(); });
  }
  posted_.notify_one();
}

void Workers::Work() {
  // Their jobs are slow anyway, so quick events go first. On Linux this is the thread's alone.
  setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + kNiceness);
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
