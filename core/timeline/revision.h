// A session's state under a new revision of its model. The states that both models name keep their
// joint distribution, and the others have their prior, independent of those.
#pragma once

#include "core/timeline/event_statistics.h"

namespace kalmand {

// The places of the states that carry over, in the earlier model and in the later.
struct CarriedStates {
  std::vector<std::size_t> from;
  std::vector<std::size_t> to;
};

// None if the name is not there.
std::optional<std::size_t> PlaceOfName(const std::vector<std::string>& names,
                                       const std::string& name);
const Sensor* SensorOfName(const Model& model, const std::string& name);

// `state` has the later model's prior and stated parameters. `stated` are the earlier one's, and a
// parameter that was set since stays so unless its stated value has changed. Throws Error if the
// states no longer mean the same. `notice` says which did not carry over.
CarriedStates CarryOver(const Engine& earlier, const FoldState& before,
                        std::span<const double> stated, const Engine& later, FoldState& state,
                        std::string& notice);

EventStatistics CarryOver(const Model& earlier, const EventStatistics& before, const Model& later);

// Whether events that were written for the earlier model, and their answers, still mean the same.
bool HasSameLayout(const Model& earlier, const Model& later);

}  // namespace kalmand
