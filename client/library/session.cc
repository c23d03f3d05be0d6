#include "client/library/event_sender.h"
#include "kalmand/client.h"

namespace kalmand {

struct Session::Parts {
  Parts(std::shared_ptr<EventSender> sender, std::shared_ptr<RetryQueue> queue)
      : sender(std::move(sender)), queue(std::move(queue)) {}

  // The queue's events go on, but what the listener refers to may not outlive the session.
  ~Parts() {
    const std::scoped_lock lock(queue->listener_mutex);
    queue->listener = nullptr;
  }

  std::shared_ptr<EventSender> sender;
  std::shared_ptr<RetryQueue> queue;
};

Session::Session(std::shared_ptr<EventSender> sender, const v1::Session& session, Listener listener)
    : parts_(std::make_unique<Parts>(std::move(sender),
                                     std::make_shared<RetryQueue>(session, std::move(listener)))) {}

Session::Session(Session&& other) noexcept = default;
Session& Session::operator=(Session&& other) noexcept = default;
Session::~Session() = default;

v1::Outcome Session::Apply(const v1::Event& event) {
  return std::move(Apply(std::vector{event}).at(0));
}

std::vector<v1::Outcome> Session::Apply(const std::vector<v1::Event>& events) {
  parts_->sender->Post(parts_->queue, events, Want::kCovariance);
  return parts_->sender->Collect(parts_->queue);
}

bool Session::Send(const v1::Event& event) { return parts_->sender->Offer(parts_->queue, event); }

void Session::Flush() { parts_->sender->Flush(parts_->queue); }

}  // namespace kalmand
