#include "cli/replay/backend.h"

#include <future>
#include <unordered_map>

#include "client/library/event_sender.h"
#include "core/analysis/diagnosis.h"
#include "core/base/text.h"
#include "core/timeline/replies.h"
#include "core/timeline/smoother.h"
#include "kalmand/client.h"

namespace kalmand {
namespace {

Backend::SmoothedEstimate FromList(std::vector<v1::Estimate> estimates) {
  return [estimates = std::move(estimates)](std::size_t event, v1::Estimate& estimate) {
    estimate = estimates.at(event);
  };
}

class LocalBackend final : public Backend {
 public:
  LocalBackend(std::shared_ptr<const Engine> engine, bool will_smooth)
      : engine_(std::move(engine)), will_smooth_(will_smooth) {}

  std::string CreateSession(const std::string& /*name*/, const v1::SessionSpec& start) override {
    std::string id = std::to_string(timelines_.size());
    Timeline& timeline = timelines_.try_emplace(id, engine_, start).first->second;
    if (will_smooth_) timeline.BeginTrace();
    return id;
  }

  void Send(v1::StreamRequest& request, v1::StreamResponse& response) override {
    // More sessions may be made meanwhile, which moves none of these.
    std::vector<Timeline*> timelines;
    timelines.reserve(static_cast<std::size_t>(request.batches_size()));
    for (const v1::EventBatch& batch : request.batches())
      timelines.push_back(&timelines_.at(batch.session_id()));
    work_ = std::async(std::launch::async, [&request, &response, timelines = std::move(timelines)] {
      for (int i = 0; Timeline* const timeline : timelines)
        ApplyBatch(request.batches(i++), request.detail(), *timeline, *response.add_results(), 0,
                   {}, HealthAfterEvent);
    });
  }

  void Receive() override { work_.get(); }

  v1::Health Health(const std::string& id) override { return HealthOf(timelines_.at(id)); }

  SmoothedEstimate Smooth(const std::string& id, bool with_covariance) override {
    const auto entry = timelines_.extract(id);
    const Timeline& timeline = entry.mapped();
    // A smoother is far larger than its estimates, so only the last one stays.
    if (!timelines_.empty()) return FromList(SmoothedEstimates(timeline, with_covariance));
    return [smoother = std::make_shared<const Smoother>(timeline.engine(), timeline.trace()),
            with_covariance](std::size_t event, v1::Estimate& estimate) {
      WriteEstimate(smoother->engine(), smoother->AfterEvent(event), with_covariance, estimate);
    };
  }

 private:
  std::shared_ptr<const Engine> engine_;
  bool will_smooth_;
  std::unordered_map<std::string, Timeline> timelines_;
  std::future<void> work_;
};

}  // namespace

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
    sessions_[spec.id()].queue = std::make_shared<RetryQueue>(
        spec.id(), client_.CreateSession(spec).session().states().size());
    sessions_[spec.id()].queue->wants_health = with_health_;
    return spec.id();
  }

  void Send(v1::StreamRequest& request, v1::StreamResponse& response) override {
    request_ = &request;
    response_ = &response;
    const Want want = request.detail().covariance() ? Want::kCovariance : Want::kEstimate;
    for (v1::EventBatch& batch : *request.mutable_batches()) {
      auto& events = *batch.mutable_events();
      client_.sender_->Post(
          sessions_.at(batch.session_id()).queue,
          {std::make_move_iterator(events.begin()), std::make_move_iterator(events.end())}, want);
    }
  }

  void Receive() override {
    for (const v1::EventBatch& batch : request_->batches()) {
      Remote& session = sessions_.at(batch.session_id());
      std::vector<v1::Outcome> outcomes = client_.sender_->Collect(session.queue);
      RecallRepeats(session, outcomes);
      session.position += outcomes.size();
      v1::BatchResult& result = *response_->add_results();
      for (const v1::Outcome& outcome : outcomes) *result.add_outcomes() = outcome;
      *result.mutable_estimate() = outcomes.back().estimate();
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
  };

  // A reply that was lost left its outcomes in the session's history.
  void RecallRepeats(const Remote& session, std::vector<v1::Outcome>& outcomes) {
    v1::GetHistoryRequest request;
    request.set_session_id(session.queue->session_id);
    request.set_covariance(request_->detail().covariance());
    request.set_health(with_health_);
    request.set_page_size(static_cast<std::uint32_t>(outcomes.size()));
    for (std::size_t i = 0; i < outcomes.size(); ++i) {
      if (outcomes[i].status() != v1::Outcome::STATUS_DUPLICATE) continue;
      client_.sender_->Flush(session.queue);
      request.set_first_position(session.position + i);
      const v1::GetHistoryResponse page = client_.GetHistory(request);
      for (const v1::HistoryEntry& entry : page.entries()) {
        const std::uint64_t index = entry.position() - session.position;
        if (index < outcomes.size()) outcomes[index] = entry.outcome();
      }
      // Retention has been quicker. Those rows say "duplicate", with a later estimate.
      if (page.oldest_position() > session.position + i) {
        i = page.oldest_position() - session.position - 1;
      }
    }
  }

  Client client_;
  v1::Model model_;
  std::string prefix_;
  bool with_health_;
  std::unordered_map<std::string, Remote> sessions_;  // By id.
  const v1::StreamRequest* request_ = nullptr;
  v1::StreamResponse* response_ = nullptr;
};

std::unique_ptr<Backend> MakeLocalBackend(std::shared_ptr<const Engine> engine, bool will_smooth) {
  return std::make_unique<LocalBackend>(std::move(engine), will_smooth);
}

std::unique_ptr<Backend> MakeRemoteBackend(const std::string& address,
                                           const Credentials& credentials, const v1::Model& model,
                                           const std::string& prefix, bool with_health) {
  return std::make_unique<RemoteBackend>(address, credentials, model, prefix, with_health);
}

}  // namespace kalmand
