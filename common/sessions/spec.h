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

SessionKey RandomKey();

// The record notes the latest edition, so that the session keeps those rules in later releases.
std::string SealSpec(SessionKey key, const v1::SessionSpec& spec);
// Its model states that edition if it is no longer the latest. Throws Error if the record is
// damaged. For a header, `changes` is how often it has been replaced.
v1::SessionSpec UnsealSpec(SessionKey key, std::string_view record,
                           std::uint64_t* changes = nullptr);

// Changes a stored session's header durably, and returns its record. Throws Error.
std::string EditHeader(Store& store, SessionKey key,
                       const std::function<void(v1::SessionSpec&)>& edit);

}  // namespace kalmand
