#include "kalmand/local_session.h"

#include "core/group/group.h"
#include "core/model/compile.h"
#include "core/model/overrides.h"
#include "core/timeline/heading_search.h"
#include "core/timeline/replies.h"

namespace kalmand {

struct LocalSession::Parts {
  explicit Parts(const v1::Model& model, const v1::SessionSpec& spec = {})
      : timeline(Open(std::make_shared<const Engine>(CompileModel(model)), spec)) {}

  Timeline& Open(const std::shared_ptr<const Engine>& engine, v1::SessionSpec spec) {
    if (!spec.group().empty()) Reject("group", "only a server can join sessions together");
    if (engine->model().features.empty()) return alone.emplace(engine, spec);
    spec.set_group(OwnGroupOf(spec.id()));
    return with_features.emplace().Join({nullptr, engine}, spec);
  }

  template <typename Event>
  v1::Outcome::Status Apply(const Event& event) {
    timeline.Apply(event, outcome);
    moments.reset();
    if (outcome.status == Outcome::Status::kApplied) return v1::Outcome::STATUS_APPLIED;
    return outcome.refusal ? v1::Outcome::STATUS_REFUSED : v1::Outcome::STATUS_GATED;
  }

  MomentSpans Moments() {
    if (!moments) moments = MomentsOf(timeline.engine(), timeline.state(), summary);
    return *moments;
  }

  std::optional<Timeline> alone;
  std::optional<Group> with_features;
  Timeline& timeline;
  Outcome outcome;
  Gaussian summary;
  std::optional<MomentSpans> moments;
};

LocalSession::LocalSession(const v1::Model& model) : parts_(std::make_unique<Parts>(model)) {}

LocalSession::LocalSession(v1::SessionSpec spec) {
  if (!spec.has_model()) Reject("model", "missing; only a server knows models by name");
  FoldIntoModel(spec);
  parts_ = std::make_unique<Parts>(spec.model(), spec);
}

LocalSession::LocalSession(LocalSession&& other) noexcept = default;
LocalSession& LocalSession::operator=(LocalSession&& other) noexcept = default;
LocalSession::~LocalSession() = default;

v1::Outcome LocalSession::Apply(const v1::Event& event) {
  parts_->Apply(event);
  v1::Outcome whole = outcome();
  WriteEstimate(parts_->timeline.engine(), parts_->timeline.state(), true,
                *whole.mutable_estimate());
  return whole;
}

v1::Outcome::Status LocalSession::Predict(std::int64_t time_ns, std::span<const double> inputs) {
  return parts_->Apply(PlainEvent{.time = time_ns, .values = inputs});
}

v1::Outcome::Status LocalSession::Update(std::int64_t time_ns, std::string_view sensor,
                                         std::span<const double> values,
                                         std::span<const double> arguments,
                                         std::span<const double> stddevs) {
  return parts_->Apply(PlainEvent{time_ns, sensor, values, arguments, stddevs});
}

v1::Outcome LocalSession::outcome() const {
  v1::Outcome outcome;
  WriteOutcome(parts_->outcome, outcome);
  return outcome;
}

std::span<const double> LocalSession::mean() const {
  const Timeline& timeline = parts_->timeline;
  if (!timeline.engine().filter().holds_moments()) return parts_->Moments().mean;
  return std::span(timeline.state().belief).first(timeline.engine().model().states.size());
}

std::span<const double> LocalSession::covariance() const { return parts_->Moments().covariance; }

v1::Estimate LocalSession::estimate() const {
  v1::Estimate estimate;
  WriteEstimate(parts_->timeline.engine(), parts_->timeline.state(), true, estimate);
  return estimate;
}

}  // namespace kalmand
