#include "core/timeline/engine.h"

#include "core/filters/compiled/compiled_smoother.h"
#include "core/filters/compiled/expressions.h"
#include "core/filters/make_filter.h"

namespace kalmand {

Engine::Engine(Model model)
    : model_(std::make_shared<const Model>(WithCompiledExpressions(std::move(model)))),
      filter_(MakeFilter(*model_)) {
  if (filter_->holds_moments() && CompiledSmoother::AppliesTo(*model_))
    smoother_ = std::make_shared<const CompiledSmoother>(*model_);
}

Engine::Engine(std::shared_ptr<const Model> member)
    : model_(std::move(member)), filter_(MakeMemberFilter(*model_)) {}

Engine Engine::ForPair(const Sighting& sighting) {
  return Engine(std::make_shared<const Model>(WithCompiledExpressions(*sighting.pair)));
}

Engine Engine::ForSmoothing() const {
  Engine other = *this;
  other.filter_ = MakeSmoothingFilter(*model_);
  other.smoother_.reset();
  return other;
}

}  // namespace kalmand
