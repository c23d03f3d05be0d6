#include "common/runtime/workers.h"

#include <sys/resource.h>
#include <unistd.h>

#include <utility>

#include "common/runtime/client_share.h"

namespace kalmand {
namespace {

constexpr int kNiceness = 10;

}  // namespace

Workers::~Workers() {
  const std::scoped_lock lock(mutex_);
  stopping_ = true;
  posted_.notify_all();
}

thread_local std::pair<Workers*, Workers::Share*> Workers::current_;

Workers::Waiting::Waiting() {
  const auto [workers, share] = current_;
  if (workers == nullptr) return;
  const std::scoped_lock lock(workers->mutex_);
  ++share->waiting;
  workers->GiveTurn(*share);
}

Workers::Waiting::~Waiting() {
  const auto [workers, share] = current_;
  if (workers == nullptr) return;
  const std::scoped_lock lock(workers->mutex_);
  --share->waiting;
}

void Workers::Post(std::function<void()> job, const void* client) {
  const std::scoped_lock lock(mutex_);
  Share& share = shares_[client];
  share.client = client;
  share.jobs.push_back(std::move(job));
  GiveTurn(share);
}

void Workers::GiveTurn(Share& share) {
  const bool is_full = share.running >= OneClientsShare(most_threads_) ||
                       share.running - share.waiting >= most_computing_;
  if (share.has_turn || share.jobs.empty() || (share.client != nullptr && is_full)) return;
  share.has_turn = true;
  turns_.push_back(&share);
  if (turns_.size() > idle_ && threads_.size() < most_threads_ && !stopping_) {
    try {
      threads_.emplace_back([this] { Work(); });
    } catch (const std::system_error&) {
      if (threads_.empty()) throw;  // Otherwise the job waits for one that there is.
    }
  }
  posted_.notify_one();
}

void Workers::Work() {
  // Their jobs are slow anyway, so quick events go first. On Linux this is the thread's alone.
  setpriority(PRIO_PROCESS, 0,
              std::max(getpriority(PRIO_PROCESS, 0),
                       getpriority(PRIO_PROCESS, static_cast<id_t>(getpid())) + kNiceness));
  std::unique_lock lock(mutex_);
  for (;;) {
    ++idle_;
    posted_.wait(lock, [&] { return !turns_.empty() || stopping_; });
    --idle_;
    if (turns_.empty()) return;
    Share& share = *turns_.front();
    turns_.pop_front();
    std::function<void()> job = std::move(share.jobs.front());
    share.jobs.pop_front();
    share.has_turn = false;
    ++share.running;
    GiveTurn(share);
    lock.unlock();
    current_ = {this, &share};
    std::exchange(job, nullptr)();
    lock.lock();
    --share.running;
    ++idle_;  // So that this thread is counted on for the next job.
    GiveTurn(share);
    --idle_;
    if (share.running == 0 && share.jobs.empty())
      shares_.erase(std::exchange(share.client, nullptr));
  }
}

}  // namespace kalmand
