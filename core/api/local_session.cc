#include "kalmand/local_session.h"

#include "core/model/compile.h"
#include "core/model/overrides.h"
#include "core/timeline/replies.h"

namespace kalmand {

struct LocalSession::Parts {
  explicit Parts(const v1::Model& model, const v1::SessionSpec& spec = {})
      : timeline(std::make_shared<const Engine>(CompileModel(model)), spec) {}

  Timeline timeline;
  Outcome outcome;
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
  parts_->timeline.Apply(event, parts_->outcome);
  v1::Outcome outcome;
  WriteOutcome(parts_->outcome, outcome);
  *outcome.mutable_estimate() = estimate();
  return outcome;
}

v1::Estimate LocalSession::estimate() const {
  v1::Estimate estimate;
  WriteEstimate(parts_->timeline.engine(), parts_->timeline.state(), true, estimate);
  return estimate;
}

}  // namespace kalmand
