#include "kalmand/local_session.h"

#include "core/model/compile.h"
#include "core/model/overrides.h"
#include "core/timeline/heading_search.h"
#include "core/timeline/replies.h"

namespace kalmand {
namespace {

void Refill(google::protobuf::RepeatedField<double>& field, std::span<const double> numbers) {
  field.Clear();
  for (const double number : numbers) field.Add(number);
}

}  // namespace

struct LocalSession::Parts {
  explicit Parts(const v1::Model& model, const v1::SessionSpec& spec = {})
      : timeline(std::make_shared<const Engine>(CompileModel(model)), spec) {}

  v1::Outcome::Status Apply(const v1::Event& event) {
    timeline.Apply(event, outcome);
    is_summarized = false;
    if (outcome.status == Outcome::Status::kApplied) return v1::Outcome::STATUS_APPLIED;
    return outcome.refusal ? v1::Outcome::STATUS_REFUSED : v1::Outcome::STATUS_GATED;
  }

  const Gaussian& Summary() {
    if (!std::exchange(is_summarized, true))
      SummarizeEstimate(timeline.engine(), timeline.state(), summary);
    return summary;
  }

  Timeline timeline;
  Outcome outcome;
  // These keep their memory from call to call.
  v1::Event predict;
  v1::Event update;
  Gaussian summary;
  bool is_summarized = false;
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
  v1::Event& event = parts_->predict;
  event.set_time_ns(time_ns);
  Refill(*event.mutable_predict()->mutable_inputs(), inputs);
  return parts_->Apply(event);
}

v1::Outcome::Status LocalSession::Update(std::int64_t time_ns, std::string_view sensor,
                                         std::span<const double> values,
                                         std::span<const double> arguments,
                                         std::span<const double> stddevs) {
  v1::Event& event = parts_->update;
  event.set_time_ns(time_ns);
  v1::Update& update = *event.mutable_update();
  if (update.sensor() != sensor) update.mutable_sensor()->assign(sensor);
  Refill(*update.mutable_values(), values);
  Refill(*update.mutable_arguments(), arguments);
  Refill(*update.mutable_stddevs(), stddevs);
  return parts_->Apply(event);
}

v1::Outcome LocalSession::outcome() const {
  v1::Outcome outcome;
  WriteOutcome(parts_->outcome, outcome);
  return outcome;
}

std::span<const double> LocalSession::mean() const {
  const Timeline& timeline = parts_->timeline;
  const std::span<const double> held = timeline.engine().filter().MeanIn(timeline.state().belief);
  return held.empty() ? parts_->Summary().mean : held;
}

std::span<const double> LocalSession::covariance() const { return parts_->Summary().covariance; }

v1::Estimate LocalSession::estimate() const {
  v1::Estimate estimate;
  WriteEstimate(parts_->timeline.engine(), parts_->timeline.state(), true, estimate);
  return estimate;
}

}  // namespace kalmand
