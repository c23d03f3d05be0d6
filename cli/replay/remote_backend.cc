#include <future>
#include <thread>
#include <unordered_map>

#include "cli/replay/backend.h"
#include "client/library/event_sender.h"
#include "common/rpc/backoff.h"
#include "core/analysis/diagnosis.h"
#include "core/base/text.h"
#include "kalmand/client.h"

namespace kalmand {

class RemoteBackend final : public Backend {
 public:
  RemoteBackend(const std::string& address, const Credentials& credentials, v1::Model model,
                std::string prefix, bool with_health)
      : client_(address, {.credentials = credentials}),
        model_(std::move(model)),
        prefix_(std::move(prefix)),
        with_health_(with_health) {}

  std::string CreateSession(const std::string& name, const v1::SessionSpec& start) override {
    constexpr std::size_t kLongestName = 200;
    const bool fits_an_id =
        name.size() <= kLongestName && IsUtf8(name) && !HasControlCharacter(name);
    v1::SessionSpec spec = start;
    *spec.mutable_model() = model_;
    if (name.empty()) {
      spec.set_id(prefix_);
    } else {
      spec.set_id(prefix_ + (fits_an_id ? "/" + name : "#" + std::to_string(sessions_.size() + 1)));
    }
    if (!start.group().empty()) spec.set_group(prefix_ + "/" + start.group());
    is_ordered_ = !start.group().empty();
    sessions_[spec.id()].queue =
        std::make_shared<RetryQueue>(client_.CreateSession(spec).session());
    sessions_[spec.id()].queue->wants_health = with_health_;
    return spec.id();
  }

  void Send(v1::StreamRequest& request, v1::StreamResponse& response) override {
    request_ = &request;
    response_ = &response;
    if (is_ordered_) return SendInOrder();
    const Want want = request.detail().covariance() ? Want::kCovariance : Want::kEstimate;
    for (v1::EventBatch& batch : *request.mutable_batches()) {
      auto& events = *batch.mutable_events();
      client_.sender_->Post(
          sessions_.at(batch.session_id()).queue,
          {std::make_move_iterator(events.begin()), std::make_move_iterator(events.end())}, want);
    }
  }

  void Receive() override {
    if (is_ordered_) return ReceiveInOrder();
    for (const v1::EventBatch& batch : request_->batches()) {
      Remote& session = sessions_.at(batch.session_id());
      v1::BatchResult& result = *response_->add_results();
      std::vector<v1::Outcome*> outcomes;
      for (const v1::Outcome& outcome : client_.sender_->Collect(session.queue))
        outcomes.push_back(&(*result.add_outcomes() = outcome));
      RecallRepeats(session, outcomes);
      *result.mutable_estimate() = outcomes.back()->estimate();
    }
  }

  SmoothedEstimate Smooth(const std::string& id, bool with_covariance) override {
    v1::GetHistoryRequest request;
    request.set_session_id(id);
    request.set_covariance(with_covariance);
    request.set_smooth(true);
    request.set_page_size(10'000);
    std::vector<v1::Estimate> estimates;
    while (estimates.size() < sessions_.at(id).position) {
      request.set_first_position(estimates.size());
      v1::GetHistoryResponse page = client_.GetHistory(request);
      if (page.oldest_position() > estimates.size() || page.entries().empty()) {
        Reject("--smooth", "the server's retention has dropped part of the log; smooth in process");
      }
      for (v1::HistoryEntry& entry : *page.mutable_entries()) {
        estimates.push_back(std::move(*entry.mutable_outcome()->mutable_estimate()));
      }
    }
    return FromList(std::move(estimates));
  }

  v1::Group GroupOf(const std::string& id) override {
    return client_.GetGroup(client_.GetSession(id).spec().group());
  }

  // A session may have been idle while the others were replayed, which says nothing of its log.
  v1::Health Health(const std::string& id) override {
    v1::Health health = client_.GetSession(id).health();
    if (health.verdict().starts_with(kIdleVerdict)) {
      health.set_condition(v1::CONDITION_HEALTHY);
    }
    return health;
  }

  void Flush() override {
    for (const auto& entry : sessions_) client_.sender_->Flush(entry.second.queue);
  }

 private:
  struct Remote {
    EventSender::QueuePtr queue;
    std::uint64_t position = 0;  // In its log, since nothing else writes to it.
    std::uint64_t sent = 0;      // By SendInOrder.
  };

  // A group's rows must keep their order across its sessions, which the sessions' own queues would
  // not. So the request goes as it is, again and again until it is durable.
  void SendInOrder() {
    request_->mutable_detail()->set_wait_until_durable(true);
    for (v1::EventBatch& batch : *request_->mutable_batches()) {
      Remote& session = sessions_.at(batch.session_id());
      batch.set_producer(session.queue->producer);
      batch.set_revision(session.queue->revision);
      batch.set_first_sequence(session.sent + 1);
      session.sent += static_cast<std::uint64_t>(batch.events_size());
    }
    exchange_ = std::async(std::launch::async, [this] {
      const auto deadline = std::chrono::steady_clock::now() + client_.options_.patience;
      for (Backoff backoff;; std::this_thread::sleep_for(backoff.Next())) {
        try {
          Stream stream = client_.OpenStream();
          stream.Write(*request_);
          return stream.Read(*response_);
        } catch (const Error& error) {
          if (error.code() != Error::Code::kUnavailable ||
              std::chrono::steady_clock::now() > deadline)
            throw;
        }
      }
    });
  }

  void ReceiveInOrder() {
    exchange_.get();
    std::unordered_map<Remote*, std::vector<v1::Outcome*>> by_session;
    for (int i = 0; const v1::EventBatch& batch : request_->batches()) {
      v1::BatchResult& result = response_->mutable_results()->at(i++);
      const std::uint64_t last =
          batch.first_sequence() + static_cast<std::uint64_t>(batch.events_size()) - 1;
      if (const std::optional<Error> refusal = RefusalOf(result, last)) throw Error(*refusal);
      std::vector<v1::Outcome*>& outcomes = by_session[&sessions_.at(batch.session_id())];
      for (v1::Outcome& outcome : *result.mutable_outcomes()) outcomes.push_back(&outcome);
    }
    for (const auto& [session, outcomes] : by_session) RecallRepeats(*session, outcomes);
  }

  // A reply that was lost left its outcomes in the session's history.
  void RecallRepeats(Remote& session, const std::vector<v1::Outcome*>& outcomes) {
    v1::GetHistoryRequest request;
    request.set_session_id(session.queue->session_id);
    request.set_covariance(request_->detail().covariance());
    request.set_health(with_health_);
    request.set_page_size(static_cast<std::uint32_t>(outcomes.size()));
    // A refusal just before a duplicate may be a repeat too, with the estimate of a later event.
    std::vector<bool> is_lost(outcomes.size() + 1);
    for (std::size_t i = outcomes.size(); i-- > 0;) {
      is_lost[i] = outcomes[i]->status() == v1::Outcome::STATUS_DUPLICATE ||
                   (outcomes[i]->status() == v1::Outcome::STATUS_REFUSED && is_lost[i + 1]);
    }
    for (std::size_t i = 0; i < outcomes.size(); ++i) {
      if (!is_lost[i]) continue;
      client_.sender_->Flush(session.queue);
      request.set_first_position(session.position + i);
      const v1::GetHistoryResponse page = client_.GetHistory(request);
      for (const v1::HistoryEntry& entry : page.entries()) {
        const std::uint64_t index = entry.position() - session.position;
        if (index >= outcomes.size()) continue;
        *outcomes[index] = entry.outcome();
        is_lost[index] = false;
      }
      // Retention has been quicker. Those rows say "duplicate", with a later estimate.
      if (page.oldest_position() > session.position + i) {
        i = page.oldest_position() - session.position - 1;
      }
    }
    session.position += outcomes.size();
  }

  Client client_;
  v1::Model model_;
  std::string prefix_;
  bool with_health_;
  std::unordered_map<std::string, Remote> sessions_;  // By id.
  bool is_ordered_ = false;
  v1::StreamRequest* request_ = nullptr;
  v1::StreamResponse* response_ = nullptr;
  std::future<void> exchange_;
};

std::unique_ptr<Backend> MakeRemoteBackend(const std::string& address,
                                           const Credentials& credentials, const v1::Model& model,
                                           const std::string& prefix, bool with_health) {
  return std::make_unique<RemoteBackend>(address, credentials, model, prefix, with_health);
}

}  // namespace kalmand
