#include "server/sessions/session_report.h"

#include "core/analysis/diagnosis.h"
#include "core/filters/make_filter.h"
#include "core/timeline/replies.h"

namespace kalmand {

void WriteSession(const StateCopy& copy, const EventStatistics& statistics,
                  const Standing& standing, bool with_whole_model,
                  std::chrono::duration<double> silence, v1::Session& session) {
  v1::Model& model = *session.mutable_spec()->mutable_model();
  if (with_whole_model) {
    model = copy.model->spec;
  } else {
    model.set_name(copy.model->spec.name());
    *model.mutable_states() = copy.model->spec.states();
  }
  const Engine& engine = copy.model->engine;
  for (const std::string& name : engine.model().states) session.add_states(name);
  for (std::size_t i = 0; with_whole_model && i < copy.state.parameters.size(); ++i)
    (*session.mutable_parameters())[engine.model().parameters[i]] = copy.state.parameters[i];
  if (const std::vector<double>& origin = copy.state.origin; !origin.empty()) {
    session.mutable_origin()->set_latitude(origin[0]);
    session.mutable_origin()->set_longitude(origin[1]);
    session.mutable_origin()->set_height(origin[2]);
  }
  session.set_filter(FilterName(engine.model()));
  WriteEstimate(engine, copy.state, true, *session.mutable_estimate());
  WriteCounts(statistics.events.counts, *session.mutable_counts());
  Diagnose(engine, copy.state, statistics, standing, silence.count(), *session.mutable_health());
}

void WriteOpenedSpec(const OpenedSpec& opened, v1::Session& session) {
  const v1::Revision settings = opened.Settings();
  v1::SessionSpec& spec = *session.mutable_spec();
  spec.clear_prior();
  if (settings.has_prior()) *spec.mutable_prior() = settings.prior();
  *spec.mutable_parameters() = settings.parameters();
  spec.set_model_name(settings.model_name());
  session.set_revision(opened.revision());
}

void WriteNamedEstimate(const std::string& id, const Engine& engine, const FoldState& state,
                        v1::NamedEstimate& estimate) {
  estimate.set_session_id(id);
  for (const std::string& name : engine.model().states) estimate.add_states(name);
  WriteEstimate(engine, state, true, *estimate.mutable_estimate());
}

std::shared_ptr<const std::string> EstimateCache::Get(const std::string& id, std::uint64_t version,
                                                      const std::function<StateCopy()>& copy) {
  const std::scoped_lock lock(mutex_);
  if (version > version_) {
    const StateCopy latest = copy();
    thread_local v1::NamedEstimate estimate;
    estimate.Clear();
    WriteNamedEstimate(id, latest.model->engine, latest.state, estimate);
    bytes_ = std::make_shared<const std::string>(estimate.SerializeAsString());
    version_ = version;
  }
  return bytes_;
}

}  // namespace kalmand
