#include "server/sessions/session_header.h"

#include <algorithm>

#include "common/runtime/log.h"
#include "common/sessions/spec.h"
#include "core/base/text.h"

namespace kalmand {

SessionHeader::SessionHeader(v1::SessionSpec spec) : spec_(std::move(spec)) {
  spec_.clear_model();
  if (!spec_.snapshot().empty()) std::string().swap(*spec_.mutable_snapshot());
}

SessionHeader::SessionHeader(const CatalogEntry& entry) {
  try {
    spec_ = UnsealSpec(entry.key, entry.header);
  } catch (const Error& error) {
    spec_.set_id(Printable(entry.id));
    damage_ = Attribute(error).what();
    LogError(damage_);
  }
}

bool SessionHeader::Matches(const v1::Selector& selector) const {
  const auto has_label = [&](const auto& label) {
    const auto found = spec_.labels().find(label.first);
    return found != spec_.labels().end() && found->second == label.second;
  };
  return id().starts_with(selector.prefix()) &&
         (selector.group().empty() || selector.group() == spec_.group()) &&
         std::all_of(selector.labels().begin(), selector.labels().end(), has_label);
}

Error SessionHeader::Attribute(const Error& error) const {
  if (error.code() != Error::Code::kDamaged) return error;
  return {error.code(), "session " + Quoted(id()) + " is damaged: " + error.what()};
}

bool SessionHeader::HasExpired(std::chrono::nanoseconds silence) const {
  return spec_.has_time_to_live() &&
         std::chrono::duration<double>(silence).count() > spec_.time_to_live();
}

void FailNotFound(const std::string& id) {
  throw Error(Error::Code::kNotFound, "no session has the id " + Quoted(id));
}

}  // namespace kalmand
