#include "kalmand/twin_session.h"

#include "client/library/twin.h"
#include "core/timeline/replies.h"

namespace kalmand {
namespace {

v1::SessionSpec SpecWith(const std::string& id, const v1::Model& model) {
  v1::SessionSpec spec;
  spec.set_id(id);
  *spec.mutable_model() = model;
  return spec;
}

}  // namespace

TwinSession::TwinSession(const std::string& server, const std::string& id, const v1::Model& model,
                         const TwinOptions& options)
    : TwinSession(server, SpecWith(id, model), options) {}

TwinSession::TwinSession(const std::string& server, const v1::SessionSpec& spec,
                         const TwinOptions& options)
    : twin_(std::make_unique<Twin>(server, options)) {
  twin_->Open(spec);
}

TwinSession::TwinSession(TwinSession&& other) noexcept = default;
TwinSession& TwinSession::operator=(TwinSession&& other) noexcept = default;
TwinSession::~TwinSession() = default;

v1::Outcome TwinSession::Apply(const v1::Event& event) {
  v1::Outcome outcome;
  WriteOutcome(twin_->Apply(event), outcome);
  *outcome.mutable_estimate() = estimate();
  return outcome;
}

v1::Estimate TwinSession::estimate() const {
  v1::Estimate estimate;
  WriteEstimate(twin_->timeline().engine(), twin_->timeline().state(), true, estimate);
  return estimate;
}

v1::Health TwinSession::health() const { return twin_->health(); }

Backlog TwinSession::backlog() const { return twin_->backlog(); }

bool TwinSession::Flush(std::chrono::milliseconds patience) { return twin_->Flush(patience); }

}  // namespace kalmand
