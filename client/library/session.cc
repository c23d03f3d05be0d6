#include "client/library/courier.h"
#include "kalmand/client.h"

namespace kalmand {

struct Session::Parts {
  Parts(std::shared_ptr<Courier> courier, std::shared_ptr<Lane> lane)
      : courier(std::move(courier)), lane(std::move(lane)) {}

  // The lane's events go on, but what the listener refers to may not outlive the session.
  ~Parts() {
    const std::scoped_lock lock(lane->listener_mutex);
    lane->listener = nullptr;
  }

  std::shared_ptr<Courier> courier;
  std::shared_ptr<Lane> lane;
};

Session::Session(std::shared_ptr<Courier> courier, const v1::Session& session, Listener listener)
    : parts_(std::make_unique<Parts>(
          std::move(courier), std::make_shared<Lane>(session.spec().id(), session.states().size(),
                                                     std::move(listener)))) {}

Session::Session(Session&& other) noexcept = default;
Session& Session::operator=(Session&& other) noexcept = default;
Session::~Session() = default;

v1::Outcome Session::Apply(const v1::Event& event) {
  return std::move(Apply(std::vector{event}).at(0));
}

std::vector<v1::Outcome> Session::Apply(const std::vector<v1::Event>& events) {
  parts_->courier->Post(parts_->lane, events, Want::kCovariance);
  return parts_->courier->Collect(parts_->lane);
}

bool Session::Send(const v1::Event& event) { return parts_->courier->Offer(parts_->lane, event); }

void Session::Flush() { parts_->courier->Flush(parts_->lane); }

}  // namespace kalmand
