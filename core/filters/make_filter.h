// Picks the filter for a model. This is the only place that knows them all.
#pragma once

#include <memory>
#include <string>

#include "core/filters/common/filter.h"

namespace kalmand {

// The filter that the model chooses. The model must outlive it.
std::unique_ptr<const Filter> MakeFilter(const Model& model);

// One that gives the same estimates, and can also smooth. Throws Error if there is none.
std::unique_ptr<const Filter> MakeSmoothingFilter(const Model& model);

// One for a member of a group: see linked_filter.h. Throws Error if there is none.
std::unique_ptr<const Filter> MakeMemberFilter(const Model& model);

// Its field's name in kalmand.v1.Filter, after "interacting" if there are modes.
std::string FilterName(const Model& model);

}  // namespace kalmand
