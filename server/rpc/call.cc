#include "server/rpc/call.h"

#include <vector>

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

namespace kalmand {
namespace {

// The queue orders a tag's start before its completion, out of ThreadSanitizer's sight.
#ifdef __SANITIZE_THREAD__
void NoteHandOver(void* tag) { __tsan_release(tag); }
void NoteTakeOver(void* tag) { __tsan_acquire(tag); }
#else
void NoteHandOver(void* /*tag*/) {}
void NoteTakeOver(void* /*tag*/) {}
#endif

}  // namespace

void* Call::Operation::Start() {
  ++call_.in_flight_;
  NoteHandOver(this);
  return this;
}

void Call::Operation::Abandon() { --call_.in_flight_; }

void Call::Operation::Offload(const void* client, std::function<void()> job) {
  Start();
  call_.set_.workers_.Post(
      [this, job = std::move(job)] {
        job();
        Complete(true);
      },
      client);
}

void Call::Operation::Complete(bool ok) {
  NoteTakeOver(this);
  {
    const std::scoped_lock lock(call_.mutex_);
    handler_(ok);
    if (--call_.in_flight_ > 0) return;
  }
  call_.set_.Destroy(call_);
}

void CallSet::Start(std::unique_ptr<Call> call) {
  const std::shared_ptr<Call> shared = std::move(call);
  {
    const std::scoped_lock lock(mutex_);
    calls_.emplace(shared.get(), shared);
  }
  const std::scoped_lock lock(shared->mutex_);
  shared->Request();
}

void CallSet::Stop() {
  stopping_ = true;
  // Handlers take mutex_ while they hold their call's, so this must not hold both.
  std::vector<std::shared_ptr<Call>> open;
  {
    const std::scoped_lock lock(mutex_);
    for (const auto& entry : calls_) open.push_back(entry.second);
  }
  for (const auto& call : open) {
    const std::scoped_lock lock(call->mutex_);
    if (call->in_flight_ > 0) call->OnStop();
  }
}

void CallSet::WaitUntilEmpty() {
  std::unique_lock lock(mutex_);
  emptied_.wait(lock, [&] { return calls_.empty(); });
}

void CallSet::Destroy(Call& call) {
  std::shared_ptr<Call> last;  // Released after the lock.
  const std::scoped_lock lock(mutex_);
  last = std::move(calls_.extract(&call).mapped());
  if (calls_.empty()) emptied_.notify_all();
}

}  // namespace kalmand
