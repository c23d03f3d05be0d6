#include "server/sessions/live_session.h"

#include <algorithm>

#include "core/analysis/diagnosis.h"
#include "core/text.h"
#include "core/timeline/replies.h"
#include "server/log.h"

namespace kalmand {

LiveSession::LiveSession(v1::SessionSpec spec, std::shared_ptr<const SharedModel> model)
    : model_(std::move(model)),
      spec_(std::move(spec)),
      timeline_(std::shared_ptr<const Engine>(model_, &model_->engine), spec_) {
  spec_.clear_model();
}

bool LiveSession::HasSameSpec(const LiveSession& other) const {
  return model_ == other.model_ && CanonicalBytes(spec_) == CanonicalBytes(other.spec_);
}

bool LiveSession::Matches(const v1::Selector& selector) const {
  const auto has_label = [&](const auto& label) {
    const auto found = spec_.labels().find(label.first);
    return found != spec_.labels().end() && found->second == label.second;
  };
  const auto& ids = selector.ids();
  return id().starts_with(selector.prefix()) &&
         (ids.empty() || std::find(ids.begin(), ids.end(), id()) != ids.end()) &&
         std::all_of(selector.labels().begin(), selector.labels().end(), has_label);
}

OutcomeCounts LiveSession::Apply(const v1::EventBatch& batch, const v1::Detail& detail,
                                 v1::BatchResult& result) {
  const std::scoped_lock lock(mutex_);
  const OutcomeCounts counts = ApplyBatch(batch, detail, timeline_, result);
  if (counts.applied + counts.gated > 0) ++version_;
  if (!batch.events().empty()) last_event_ = std::chrono::steady_clock::now();
  for (const v1::Outcome& outcome : result.outcomes()) {
    for (const v1::Notice& notice : outcome.notices()) {
      // A model that needs repairs may need one at every step.
      const auto log = notice.kind() == v1::Notice::KIND_REPAIR ? LogDebug : LogWarning;
      log("session " + Quoted(id()) + ": " + notice.text());
    }
  }
  return counts;
}

FoldState LiveSession::state() const {
  const std::scoped_lock lock(mutex_);
  return timeline_.state();
}

void LiveSession::Describe(bool with_whole_model, v1::Session& session) const {
  *session.mutable_spec() = spec_;
  v1::Model& model = *session.mutable_spec()->mutable_model();
  if (with_whole_model) {
    model = model_->spec;
  } else {
    model.set_name(model_->spec.name());
    *model.mutable_states() = model_->spec.states();
  }
  session.set_filter(std::string(engine().filter().name()));

  std::unique_lock lock(mutex_);
  const FoldState state = timeline_.state();
  const Vitals vitals = timeline_.vitals();
  const std::chrono::duration<double> idle = std::chrono::steady_clock::now() - last_event_;
  lock.unlock();
  WriteEstimate(engine(), state, true, *session.mutable_estimate());
  WriteCounts(vitals.events.counts, *session.mutable_counts());
  Diagnose(engine(), state, vitals, idle.count(), *session.mutable_health());
}

void LiveSession::WriteNamedEstimate(const FoldState& state, v1::NamedEstimate& estimate) const {
  estimate.set_session_id(id());
  for (const std::string& name : engine().model().states) estimate.add_states(name);
  WriteEstimate(engine(), state, true, *estimate.mutable_estimate());
}

}  // namespace kalmand
