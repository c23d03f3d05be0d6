#include "core/timeline/replies.h"

#include "core/base/text.h"
#include "core/timeline/at_mean.h"
#include "core/timeline/heading_search.h"
#include "core/timeline/local_frame.h"
#include "core/timeline/smoother.h"
#include "core/timeline/start.h"

namespace kalmand {
namespace {

v1::Outcome::Cause CauseOf(const Error& error) {
  switch (error.code()) {
    case Error::Code::kNumeric:
      return v1::Outcome::CAUSE_NUMERIC;
    case Error::Code::kTooLate:
      return v1::Outcome::CAUSE_TOO_LATE;
    case Error::Code::kTooFarAhead:
      return v1::Outcome::CAUSE_TOO_FAR_AHEAD;
    case Error::Code::kNotFound:
      return v1::Outcome::CAUSE_UNKNOWN_SESSION;
    case Error::Code::kOutOfSequence:
      return v1::Outcome::CAUSE_OUT_OF_SEQUENCE;
    case Error::Code::kDamaged:
      return v1::Outcome::CAUSE_DAMAGED_SESSION;
    case Error::Code::kDenied:
      return v1::Outcome::CAUSE_DENIED;
    case Error::Code::kRevised:
      return v1::Outcome::CAUSE_REVISED;
    default:
      return v1::Outcome::CAUSE_INVALID;
  }
}

void WriteRefusal(const Error& reason, v1::Outcome& message) {
  message.set_status(v1::Outcome::STATUS_REFUSED);
  message.set_cause(CauseOf(reason));
  message.set_reason(reason.what());
}

void WriteNotice(v1::Notice::Kind kind, const std::string& text, v1::Outcome& message) {
  if (text.empty()) return;
  v1::Notice& notice = *message.add_notices();
  notice.set_kind(kind);
  notice.set_text(text);
}

void WriteNoiseScales(const Model& model, const FoldState& state, v1::Estimate& estimate) {
  if (model.dynamics.adaptation) estimate.set_process_noise_scale(ProcessNoiseScale(model, state));
  for (std::size_t i = 0; model.adapts_sensors && i < model.sensors.size(); ++i) {
    estimate.add_sensor_noise_scales(SensorNoiseScale(state, i));
  }
}

void WriteDerived(const Model& model, const FoldState& state, const MomentSpans& summary,
                  bool with_covariance, v1::Estimate& estimate) {
  const Buffer numbers = DerivedAt(model, ConditionsOf(state), summary, with_covariance);
  const auto covariance = numbers.span().subspan(model.derived.size());
  if (with_covariance)
    estimate.mutable_derived_covariance()->Add(covariance.begin(), covariance.end());
  for (std::size_t i = 0; i < model.derived.size(); ++i) {
    v1::DerivedValue& derived = *estimate.add_derived();
    derived.set_name(model.derived[i].name);
    derived.set_unit(model.derived[i].unit);
    derived.set_value(numbers.span()[i]);
    derived.set_stddev(std::sqrt(covariance[i * (model.derived.size() + 1)]));
  }
}

}  // namespace

void WriteOutcome(const Outcome& outcome, v1::Outcome& message) {
  if (outcome.refusal) return WriteRefusal(*outcome.refusal, message);
  message.set_status(v1::Outcome::STATUS_APPLIED);
  WriteNotice(v1::Notice::KIND_CLOCK_JUMP, outcome.clock_jump, message);
  WriteNotice(v1::Notice::KIND_RECOVERY, outcome.recovery, message);
  WriteNotice(v1::Notice::KIND_REPAIR, outcome.repair, message);
  WriteNotice(v1::Notice::KIND_GAP, outcome.gap, message);
  WriteNotice(v1::Notice::KIND_REVISION, outcome.revision, message);
  if (outcome.sensor == nullptr) return;
  const Innovation& innovation = outcome.report.innovation;
  message.mutable_innovation()->Add(innovation.residual.begin(), innovation.residual.end());
  if (!outcome.report.reason.empty()) {
    message.set_status(v1::Outcome::STATUS_GATED);
    message.set_reason(outcome.report.reason);
  }
  if (innovation.measured == 0) return;
  if (!std::isnan(innovation.nis)) message.set_nis(innovation.nis);
  if (!std::isnan(innovation.log_likelihood)) message.set_log_likelihood(innovation.log_likelihood);
  if (innovation.gated && outcome.report.reason.empty()) {
    message.set_status(v1::Outcome::STATUS_GATED);
    const double limit = outcome.sensor->nis_limits[innovation.measured - 1];
    message.set_reason(innovation.nis > limit
                           ? "NIS " + Rounded(innovation.nis) + " is over the gate's limit of " +
                                 Rounded(limit)
                           : "it still has the offset of the readings that the gate rejected");
  }
}

void WriteEstimate(const Engine& engine, const FoldState& state, bool with_covariance,
                   v1::Estimate& estimate) {
  thread_local Gaussian room;
  const MomentSpans summary = MomentsOf(engine, state, room);
  if (state.clock != kNoTime) estimate.set_time_ns(state.clock);
  estimate.set_discontinuities(state.discontinuities);
  estimate.mutable_mean()->Add(summary.mean.begin(), summary.mean.end());
  const std::size_t n = summary.mean.size();
  estimate.mutable_stddev()->Reserve(static_cast<int>(n));
  for (std::size_t i = 0; i < n; ++i)
    estimate.add_stddev(std::sqrt(summary.covariance[i * (n + 1)]));
  estimate.set_undetermined(
      AwaitsStart(engine.model(), state) ||
      std::ranges::any_of(summary.mean, [](double x) { return std::isnan(x); }));
  for (const double probability : engine.filter().ModeProbabilities(state.belief)) {
    estimate.add_mode_probabilities(probability);
  }
  if (engine.model().geodetic && !state.origin.empty()) {
    const auto [latitude, longitude, height] =
        FromLocalFrame(*engine.model().geodetic, state.origin, summary.mean);
    estimate.mutable_place()->set_latitude(latitude);
    estimate.mutable_place()->set_longitude(longitude);
    estimate.mutable_place()->set_height(height);
  }
  WriteNoiseScales(engine.model(), state, estimate);
  if (!engine.model().derived.empty())
    WriteDerived(engine.model(), state, summary, with_covariance, estimate);
  if (with_covariance) {
    estimate.mutable_covariance()->Add(summary.covariance.begin(), summary.covariance.end());
  }
}

std::vector<v1::Estimate> SmoothedEstimates(const Timeline& timeline, bool with_covariance) {
  const Smoother smoother(timeline.engine(), timeline.trace());
  std::vector<v1::Estimate> estimates(timeline.trace().marks().size());
  for (std::size_t i = 0; i < estimates.size(); ++i) {
    WriteEstimate(smoother.engine(), smoother.AfterEvent(i), with_covariance, estimates[i]);
  }
  return estimates;
}

std::size_t BytesOfEstimate(const Model& model, bool with_covariance) {
  const std::size_t n = model.states.size();
  std::size_t bytes = sizeof(double) * n * (with_covariance ? n + 2 : 2);
  for (const auto& [name, unit] : model.derived) bytes += 24 + name.size() + unit.size();
  return bytes +
         (with_covariance ? sizeof(double) * model.derived.size() * model.derived.size() : 0);
}

void WriteCounts(const OutcomeCounts& counts, v1::OutcomeCounts& message) {
  message.set_applied(counts.applied);
  message.set_gated(counts.gated);
  message.set_refused(counts.refused);
  message.set_duplicate(counts.duplicate);
}

void AnswerEvent(int index, const Outcome* outcome, const v1::Detail& detail,
                 const Timeline& timeline, HealthJudge judge, v1::BatchResult& result) {
  if (outcome != nullptr && detail.problems_only() &&
      outcome->status == Outcome::Status::kApplied && !outcome->has_notice()) {
    return;
  }
  v1::Outcome& message = *result.add_outcomes();
  message.set_index(static_cast<std::uint32_t>(index));
  if (outcome != nullptr) {
    WriteOutcome(*outcome, message);
  } else {
    message.set_status(v1::Outcome::STATUS_DUPLICATE);
    message.set_reason("the session already has it");
  }
  if (detail.health() && judge != nullptr) message.set_health(judge(timeline));
  if (detail.estimates() == v1::Detail::ESTIMATES_EACH_EVENT)
    WriteEstimate(timeline.engine(), timeline.state(), detail.covariance(),
                  *message.mutable_estimate());
}

void AnswerBatch(const v1::Detail& detail, const Timeline& timeline, v1::BatchResult& result) {
  if (detail.estimates() != v1::Detail::ESTIMATES_NONE)
    WriteEstimate(timeline.engine(), timeline.state(), detail.covariance(),
                  *result.mutable_estimate());
}

OutcomeCounts ApplyBatch(const v1::EventBatch& batch, const v1::Detail& detail, Timeline& timeline,
                         v1::BatchResult& result, int repeats,
                         const std::function<void(const Outcome&)>& observer, HealthJudge judge) {
  thread_local Outcome outcome;
  result.set_session_id(batch.session_id());
  OutcomeCounts counts;
  for (int index = 0; index < batch.events_size(); ++index) {
    if (index >= repeats) {
      timeline.Apply(batch.events(index), outcome, batch.producer());
      counts.Add(outcome.status);
      if (observer) observer(outcome);
    } else {
      ++counts.duplicate;
    }
    AnswerEvent(index, index >= repeats ? &outcome : nullptr, detail, timeline, judge, result);
  }
  AnswerBatch(detail, timeline, result);
  return counts;
}

OutcomeCounts RefuseBatch(const v1::EventBatch& batch, const Error& reason,
                          v1::BatchResult& result) {
  result.set_session_id(batch.session_id());
  return {.refused = RefuseEvents(0, batch.events_size(), reason, result)};
}

std::size_t RefuseEvents(int first, int end, const Error& reason, v1::BatchResult& result) {
  for (int index = first; index < end; ++index) {
    v1::Outcome& message = *result.add_outcomes();
    message.set_index(static_cast<std::uint32_t>(index));
    WriteRefusal(reason, message);
  }
  return static_cast<std::size_t>(end - first);
}

}  // namespace kalmand
