// Models that include others.
#pragma once

#include <string>
#include <string_view>

#include "kalmand/v1/model.pb.h"

namespace kalmand {

// Whether an entry of `include` is a path, and not a ready-made name.
bool NamesModelFile(const std::string& included);

// Puts what the model includes into it, each part once, and leaves it with no `include`. Files must
// be in `included_files` already. Throws Error.
void IncludeParts(v1::Model& model);

// Adds `later` to `whole`. An item replaces an earlier one of its name, in that one's place.
void MergeModel(v1::Model later, v1::Model& whole);

}  // namespace kalmand
