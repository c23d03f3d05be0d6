#include "core/filters/make_filter.h"

#include <array>

#include "core/base/text.h"
#include "core/filters/gaussian/factored_filter.h"
#include "core/filters/gaussian/interacting_filter.h"
#include "core/filters/gaussian/joseph_filter.h"
#include "core/filters/gaussian/linked_filter.h"
#include "core/filters/gaussian/quaternion_filter.h"
#include "core/filters/gaussian/steady_state_filter.h"
#include "core/filters/sampled/discrete_filter.h"
#include "core/filters/sampled/histogram_filter.h"
#include "core/filters/sampled/particle_filter.h"

namespace kalmand {

std::string FilterName(const Model& model) {
  // In the order of FilterChoice::Kind.
  constexpr std::array kNames = {"kalman",   "extended",  "unscented", "steady_state",
                                 "particle", "histogram", "discrete"};
  return (model.modes.names.empty() ? "" : "interacting ") +
         std::string(kNames[static_cast<std::size_t>(model.filter.kind)]);
}

std::unique_ptr<const Filter> MakeFilter(const Model& model) {
  if (!model.modes.names.empty()) return MakeInteractingFilter(model);
  switch (model.filter.kind) {
    case FilterChoice::Kind::kSteadyState:
      return MakeSteadyStateFilter(model);
    case FilterChoice::Kind::kParticle:
      return MakeParticleFilter(model);
    case FilterChoice::Kind::kHistogram:
      return MakeHistogramFilter(model);
    case FilterChoice::Kind::kDiscrete:
      return MakeDiscreteFilter(model);
    default:
      return WithQuaternions(model, model.filter.form == FilterChoice::Form::kJoseph
                                        ? MakeJosephFilter(model, model.sensors)
                                        : MakeFactoredFilter(model));
  }
}

std::unique_ptr<const Filter> MakeMemberFilter(const Model& model) {
  if (model.filter.kind > FilterChoice::Kind::kExtended || !model.modes.names.empty() ||
      model.filter.form != FilterChoice::Form::kJoseph) {
    Reject("filter",
           "groups and features need the kalman or extended filter, in Joseph form and with no "
           "modes");
  }
  if (model.dynamics.adaptation)
    Reject("dynamics.adaptation", "does not work in a group, or with features");
  return WithQuaternions(model, MakeLinkedFilter(model));
}

std::unique_ptr<const Filter> MakeSmoothingFilter(const Model& model) {
  if (model.filter.kind == FilterChoice::Kind::kDiscrete) return MakeDiscreteFilter(model);
  if (model.filter.kind > FilterChoice::Kind::kUnscented || !model.modes.names.empty()) {
    Reject("smooth", "the " + FilterName(model) +
                         " filter has no smoother; kalman, extended, unscented and discrete do");
  }
  return WithQuaternions(model, MakeFactoredFilter(model));
}

}  // namespace kalmand
