#include "server/sessions/session_header.h"

#include <algorithm>

#include "common/runtime/log.h"
#include "common/sessions/spec.h"
#include "core/base/text.h"
#include "core/model/fields.h"
#include "server/runtime/limits.h"

namespace kalmand {
namespace {

std::atomic<std::uint64_t> changes_of_all = 0;

}  // namespace

SessionHeader::SessionHeader(v1::SessionSpec spec) : spec_(std::move(spec)) {
  spec_.clear_model();
  if (!spec_.snapshot().empty()) std::string().swap(*spec_.mutable_snapshot());
  spec_.clear_revise();
  NoteTimeToLive();
}

SessionHeader::SessionHeader(const CatalogEntry& entry) {
  try {
    spec_ = UnsealSpec(entry.key, entry.header, &changes_);
  } catch (const Error& error) {
    spec_.set_id(Printable(entry.id));
    damage_ = Attribute(error).what();
    LogError(damage_);
  }
  NoteTimeToLive();
}

v1::SessionSpec SessionHeader::spec() const {
  const std::scoped_lock lock(mutex_);
  return spec_;
}

void SessionHeader::Hear(SessionKey key, std::string_view record) try {
  std::uint64_t changes = 0;
  const v1::SessionSpec heard = UnsealSpec(key, record, &changes);
  const std::scoped_lock lock(mutex_);
  if (changes <= changes_) return;
  changes_ = changes;
  *spec_.mutable_labels() = heard.labels();
  spec_.clear_time_to_live();
  if (heard.has_time_to_live()) spec_.set_time_to_live(heard.time_to_live());
  NoteTimeToLive();
  ++changes_of_all;
} catch (const Error&) {
  // It keeps the last sound one.
}

std::uint64_t SessionHeader::changes() { return changes_of_all; }

void SessionHeader::NoteTimeToLive() {
  time_to_live_ = spec_.has_time_to_live() ? spec_.time_to_live() : HUGE_VAL;
}

bool SessionHeader::Matches(const v1::Selector& selector) const {
  const auto has_label = [&](const auto& label) {
    const auto found = spec_.labels().find(label.first);
    return found != spec_.labels().end() && found->second == label.second;
  };
  const std::scoped_lock lock(mutex_);
  return id().starts_with(selector.prefix()) &&
         (selector.group().empty() || selector.group() == spec_.group()) &&
         std::all_of(selector.labels().begin(), selector.labels().end(), has_label);
}

Error SessionHeader::Attribute(const Error& error) const {
  if (error.code() != Error::Code::kDamaged) return error;
  return {error.code(), "session " + Quoted(id()) + " is damaged: " + error.what()};
}

bool SessionHeader::HasExpired(std::chrono::nanoseconds silence) const {
  return std::chrono::duration<double>(silence).count() > time_to_live_;
}

void CheckLabels(const v1::SessionSpec& spec) {
  CheckAtMost(spec.labels().size(), Limits::kLabels, "labels");
  for (const auto& label : spec.labels()) {
    CheckAtMost(label.first.size() + label.second.size(), Limits::kLabelBytes,
                "the bytes of the label " + Quoted(label.first));
  }
}

void FailNotFound(const std::string& id) {
  throw Error(Error::Code::kNotFound, "no session has the id " + Quoted(id));
}

}  // namespace kalmand
