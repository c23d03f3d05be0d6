// gRPC calls as state machines on a completion queue.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "common/runtime/workers.h"

namespace kalmand {

class CallSet;

// One call, from the request for it until its last operation completes. Its handlers run one at
// a time, on any thread.
class Call {
 public:
  // The tag of one kind of operation, of which one may be in flight.
  class Operation {
   public:
    Operation(Call& call, std::function<void(bool ok)> handler)
        : call_(call), handler_(std::move(handler)) {}

    // The tag to give gRPC, which must then return it through the queue.
    void* Start();
    // For a tag that gRPC is known never to return.
    void Abandon();
    // Runs the job on a worker, where the call's other handlers may overlap it, and then completes.
    void Offload(const void* client, std::function<void()> job);
    // May destroy the call.
    void Complete(bool ok);

   private:
    Call& call_;
    std::function<void(bool)> handler_;
  };

  explicit Call(CallSet& set) : set_(set) {}
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;
  virtual ~Call() = default;

 protected:
  // Asks gRPC for the next call of this method.
  virtual void Request() = 0;
  // The server is stopping: end soon.
  virtual void OnStop() {}

 private:
  friend class CallSet;

  CallSet& set_;
  std::mutex mutex_;
  int in_flight_ = 0;  // Guarded by mutex_.
};

// Owns every call. Thread-safe.
class CallSet {
 public:
  void Start(std::unique_ptr<Call> call);

  [[nodiscard]] bool stopping() const { return stopping_; }
  void Stop();
  void WaitUntilEmpty();

 private:
  friend class Call::Operation;
  void Destroy(Call& call);

  std::atomic<bool> stopping_ = false;
  std::mutex mutex_;
  std::condition_variable emptied_;
  std::unordered_map<Call*, std::shared_ptr<Call>> calls_;  // Guarded by mutex_.
  // Most wait for the same commit, so this is also how many creations can share one.
  Workers workers_{128};
};

}  // namespace kalmand
