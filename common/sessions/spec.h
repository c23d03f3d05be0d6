// A session's spec, from a request to its stored record.
#pragma once

#include <string>

#include "common/files/model_library.h"
#include "common/store/store.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// Checks the id and the group, and makes the model whole. For a model that is named, it returns the
// tables, maps and origin that the spec gave. Throws Error.
v1::Model CompleteSpec(const ModelLibrary& library, v1::SessionSpec& spec);

// Whether a request may attach to a session that has the model `own`, and was opened by this name
// or by none. `given_data` is CompleteSpec's.
bool IsSameModel(v1::Model own, v1::Model offered, const std::string& name,
                 const v1::Model& given_data);

SessionKey RandomKey();

// The record notes the latest edition, so that the session keeps those rules in later releases.
std::string SealSpec(SessionKey key, const v1::SessionSpec& spec);
// Its model states that edition if it is no longer the latest. Throws Error if the record is
// damaged.
v1::SessionSpec UnsealSpec(SessionKey key, std::string_view record);

}  // namespace kalmand
