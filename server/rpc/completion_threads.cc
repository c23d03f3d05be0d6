#include "server/rpc/completion_threads.h"

#include <grpcpp/completion_queue.h>

#include "server/rpc/call.h"

namespace kalmand {
namespace {

constexpr auto kPatience = std::chrono::milliseconds(10);

thread_local bool is_standby_thread = false;

}  // namespace

CompletionThreads::CompletionThreads(grpc::CompletionQueue& queue) : queue_(queue) {}

CompletionThreads::~CompletionThreads() { queue_.Shutdown(); }

bool CompletionThreads::IsStandby() { return is_standby_thread; }

void CompletionThreads::Work() {
  void* tag = nullptr;
  for (bool ok = false; queue_.Next(&tag, &ok); ++turns_) {
    ++turns_;
    static_cast<Call::Operation*>(tag)->Complete(ok);
  }
}

void CompletionThreads::StandBy(const std::stop_token& stop) {
  is_standby_thread = true;
  while (!stop.stop_requested()) {
    const std::uint32_t turn = turns_;
    std::this_thread::sleep_for(kPatience);
    void* tag = nullptr;
    for (bool ok = false; turn % 2 == 1 && turns_ == turn;) {
      const auto status = queue_.AsyncNext(&tag, &ok, std::chrono::system_clock::now() + kPatience);
      if (status == grpc::CompletionQueue::SHUTDOWN) return;
      if (status == grpc::CompletionQueue::GOT_EVENT)
        static_cast<Call::Operation*>(tag)->Complete(ok);
    }
  }
}

}  // namespace kalmand
