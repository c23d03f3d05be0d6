// Features as CSV: a row for each, with the columns kind, key, STATE and STATE.stddev.
#pragma once

#include "core/model/model.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// An event that adds them. `kind` may be left out if the model has only one. Throws an Error with
// the place and the cause.
v1::Event ReadFeatureTable(const std::string& path, const Model& model);

std::string FeatureTable(const v1::Group& group);

}  // namespace kalmand
