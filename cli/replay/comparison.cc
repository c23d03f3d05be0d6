#include "cli/replay/comparison.h"

#include "cli/replay/event_translation.h"
#include "common/sessions/session_state.h"
#include "core/analysis/diagnosis.h"
#include "core/base/text.h"
#include "core/timeline/replies.h"
#include "core/timeline/state_errors.h"

namespace kalmand {
namespace {

bool IsRefused(const v1::Outcome& outcome) {
  return outcome.status() == v1::Outcome::STATUS_REFUSED;
}

bool IsFused(const v1::Outcome& outcome) {
  return outcome.status() == v1::Outcome::STATUS_APPLIED && outcome.has_nis();
}

void CountReading(const v1::Outcome& outcome, Comparison::Readings& readings) {
  ++readings.count;
  if (outcome.status() == v1::Outcome::STATUS_GATED) ++readings.gated;
  if (IsRefused(outcome)) ++readings.refused;
  if (!IsFused(outcome)) return;
  readings.nis += outcome.nis();
  for (const double residual : outcome.innovation())
    readings.components += std::isnan(residual) ? 0 : 1;
}

class Trial {
 public:
  Trial(const v1::Session& session, v1::SessionSpec proposed)
      : spec_(std::move(proposed)), model_(models_.Get(spec_.model())) {
    // The robot's own, such as its wheels' size, come with any firmware.
    const std::shared_ptr<const SharedModel> present = models_.Get(session.spec().model());
    for (const auto& [name, value] : session.spec().parameters()) {
      if (KeepsParameter(name, present->engine.model(), model()) &&
          spec_.mutable_parameters()->insert({name, value}).second) {
        result_.notes.insert("it keeps the session's own " + name + "=" + Exact(value) +
                             "; give that again when you revise");
      }
    }
    for (const std::string& name : model().states)
      result_.states.push_back({.name = name, .last_stddev = {kNaN, kNaN}});
    result_.health[0] = session.health();
    result_.obstacle = WhyNotRevised(session);
  }

  void Begin(const v1::SessionSpec& stored) {
    stored_spec_ = stored;
    stored_ = models_.Get(stored.model());
    for (const std::string& change : ChangesOfUnits(stored_->engine.model(), model()))
      result_.notes.insert(change +
                           "; the stored numbers are not converted, so the figures mislead");
    if (timeline_) return;
    if (stored.has_start_time_ns()) spec_.set_start_time_ns(stored.start_time_ns());
    timeline_.emplace(EngineOf(model_), spec_);
    if (!stored.snapshot().empty() || (stored.has_prior() && !spec_.has_prior())) StartFromStored();
  }

  void Take(const v1::HistoryEntry& entry) {
    const v1::Outcome& had = entry.outcome();
    if (entry.event().has_catch_up() && !IsRefused(had)) {
      stored_spec_.set_snapshot(entry.event().catch_up().snapshot());
      return StartFromStored();
    }
    const Sensor* const sensor = SensorOf(entry.event(), stored_->engine.model());
    if (sensor != nullptr) CountReading(had, result_.sensors[sensor->name].readings[0]);
    const std::optional<v1::Event> event =
        Translate(entry.event(), stored_->engine.model(), model());
    if (!event) return;
    Timeline& timeline = timeline_.value();
    timeline.Apply(*event, outcome_, entry.producer());
    v1::Outcome has;
    WriteOutcome(outcome_, has);
    has.set_health(HealthAfterEvent(timeline));
    WriteEstimate(timeline.engine(), timeline.state(), false, *has.mutable_estimate());
    if (sensor != nullptr) CompareReadings(had, has, result_.sensors[sensor->name]);
    CompareOutcomes(had, has);
    CompareEstimates(had.estimate(), has.estimate());
  }

  Comparison Finish() {
    result_.health[1] = HealthOf(timeline_.value(), result_.health[0].idle());
    return std::move(result_);
  }

 private:
  static std::shared_ptr<const Engine> EngineOf(const std::shared_ptr<const SharedModel>& model) {
    return {model, &model->engine};
  }
  [[nodiscard]] const Model& model() const { return model_->engine.model(); }

  // It tries the revision on a session that has the stored one's model and origin.
  std::string WhyNotRevised(const v1::Session& session) try {
    v1::SessionSpec present = session.spec();
    if (session.has_origin()) *present.mutable_model()->mutable_origin() = session.origin();
    SessionState state(present, models_);
    v1::SessionSpec offered = spec_;
    offered.set_revise(true);
    if (const Reopening reopening = state.opened.Reopen(present, offered, {}); reopening.revision)
      state.Revise(*reopening.revision, models_, outcome_);
    return {};
  } catch (const Error& error) {
    return error.what();
  }

  void StartFromStored() {
    Timeline stored(EngineOf(stored_), stored_spec_);
    timeline_.emplace(EngineOf(model_), spec_)
        .ContinueFrom(stored, DecodeParameters(stored_spec_, stored.engine().model()), outcome_);
  }

  static void CompareReadings(const v1::Outcome& had, const v1::Outcome& has,
                              Comparison::SensorRow& row) {
    CountReading(has, row.readings[1]);
    if (!IsFused(had) || !IsFused(has) || !had.has_log_likelihood() || !has.has_log_likelihood())
      return;
    row.gain += has.log_likelihood() - had.log_likelihood();
    ++row.shared;
  }

  void CompareOutcomes(const v1::Outcome& had, const v1::Outcome& has) {
    ++result_.compared;
    for (const std::size_t side : {0, 1}) {
      const v1::Outcome& outcome = side == 0 ? had : has;
      if (IsRefused(outcome)) ++result_.refused[side];
      if (outcome.health() > v1::Outcome::HEALTH_HEALTHY) ++result_.unhealthy[side];
    }
    if (IsRefused(has) && !IsRefused(had) && result_.first_new_refusal.empty())
      result_.first_new_refusal = has.reason();
  }

  void CompareEstimates(const v1::Estimate& had, const v1::Estimate& has) {
    const std::vector<double> mean(has.mean().begin(), has.mean().end());
    std::vector<double> stored(mean.size(), kNaN);
    for (int i = 0; Comparison::StateRow & row : result_.states) {
      const auto place = PlaceOfName(stored_->engine.model().states, row.name);
      if (place) stored[static_cast<std::size_t>(i)] = had.mean(static_cast<int>(*place));
      row.last_stddev = {place ? had.stddev(static_cast<int>(*place)) : kNaN, has.stddev(i++)};
    }
    const std::vector<double> differences = Difference(model(), mean, stored);
    for (std::size_t i = 0; i < mean.size(); ++i) {
      if (std::isnan(mean[i] + stored[i])) continue;
      Comparison::StateRow& row = result_.states[i];
      row.squares += differences[i] * differences[i];
      row.largest = std::max(row.largest, std::abs(differences[i]));
      ++row.count;
    }
  }

  ModelCache models_;
  v1::SessionSpec spec_;
  std::shared_ptr<const SharedModel> model_;
  v1::SessionSpec stored_spec_;  // Of the revision that is being read.
  std::shared_ptr<const SharedModel> stored_;
  std::optional<Timeline> timeline_;
  Outcome outcome_;
  Comparison result_;
};

}  // namespace

Comparison Compare(Client& client, const std::string& id, const v1::SessionSpec& proposed) {
  const v1::Session session = client.GetSession(id);
  if (!session.spec().group().empty())
    Reject(Quoted(id), "is in a group, so its own events do not give its estimates");
  Trial trial(session, proposed);
  const auto begin = [&](std::uint64_t /*revision*/, const v1::SessionSpec& spec) {
    trial.Begin(spec);
  };
  const auto take = [&](const v1::HistoryEntry& entry) { trial.Take(entry); };
  const HistoryExtent extent = ReadStoredHistory(client, session, true, {begin, take});
  Comparison comparison = trial.Finish();
  comparison.extent = extent;
  return comparison;
}

}  // namespace kalmand
