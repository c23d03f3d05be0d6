#include "common/sessions/spec.h"

#include <random>

#include "common/files/model_parts.h"
#include "common/sessions/log_cursor.h"
#include "common/sessions/model_cache.h"
#include "common/store/record.h"
#include "core/base/text.h"
#include "core/group/group.h"
#include "core/model/overrides.h"

namespace kalmand {
namespace {

constexpr std::size_t kMaxIdBytes = 256;

void CheckId(const std::string& id, std::string_view field) {
  if (id.empty()) Reject(field, "missing");
  if (id.size() > kMaxIdBytes) Reject(field, "is longer than " + Counted(kMaxIdBytes, "byte"));
  if (HasControlCharacter(id)) Reject(field, Quoted(id) + " has a control character");
}

void CompleteGroup(v1::SessionSpec& spec) {
  if (spec.group().empty() && !spec.model().features().empty())
    spec.set_group(OwnGroupOf(spec.id()));
  if (spec.group().empty() || spec.group() == OwnGroupOf(spec.id())) return;
  CheckId(spec.group(), "group");
  if (spec.group().starts_with(OwnGroupOf({})))
    Reject("group", "may not begin with " + Quoted(OwnGroupOf({})));
}

}  // namespace

v1::Model CompleteSpec(const ModelLibrary& library, v1::SessionSpec& spec) {
  CheckId(spec.id(), "id");
  if (spec.has_model() != spec.model_name().empty()) {
    Reject("model", spec.has_model() ? "there is also a model_name; give one" : "missing");
  }
  v1::Model given_data;
  if (!spec.has_model()) {
    *given_data.mutable_tables() = spec.tables();
    *given_data.mutable_maps() = spec.maps();
    if (spec.has_origin()) *given_data.mutable_origin() = spec.origin();
    *spec.mutable_model() = library.Find(spec.model_name()).model;
  }
  IncludeParts(*spec.mutable_model());
  FoldIntoModel(spec);
  CompleteGroup(spec);
  return given_data;
}

SessionKey RandomKey() {
  thread_local std::random_device random;
  return std::uniform_int_distribution<SessionKey>(1)(random);
}

v1::SessionSpec UnsealSpec(SessionKey key, std::string_view record, std::uint64_t* changes) {
  v1::SessionSpec spec;
  ParsePayload(TakeRecord(key, record).payload, spec);
  v1::StoredSpec stored;
  std::string added;
  v1::SessionSpec::GetReflection()->GetUnknownFields(spec).SerializeToString(&added);
  if (!stored.ParseFromString(added))
    throw Error(Error::Code::kDamaged, "a record cannot be parsed");
  for (const int number :
       {v1::StoredSpec::kEditionFieldNumber, v1::StoredSpec::kChangesFieldNumber})
    v1::SessionSpec::GetReflection()->MutableUnknownFields(&spec)->DeleteByNumber(number);
  if (changes != nullptr) *changes = stored.changes();
  const std::uint32_t edition = std::max(stored.edition(), 1U);
  if (spec.has_model() && !spec.model().has_edition() && edition != kLatestEdition) {
    spec.mutable_model()->set_edition(edition);
  }
  return spec;
}

std::string SealSpec(SessionKey key, const v1::SessionSpec& spec) {
  v1::StoredSpec stored;
  stored.set_edition(kLatestEdition);
  return SealRecord(
      key, {0, CanonicalBytes(spec) + (spec.has_model() ? stored.SerializeAsString() : "")});
}

std::string EditHeader(Store& store, SessionKey key,
                       const std::function<void(v1::SessionSpec&)>& edit) {
  return store.ReplaceHeader(key, [&](const std::string& record) {
    std::uint64_t changes = 0;
    v1::SessionSpec header = UnsealSpec(key, record, &changes);
    const std::string before = CanonicalBytes(header);
    edit(header);
    if (CanonicalBytes(header) == before) return record;
    v1::StoredSpec stored;
    stored.set_changes(changes + 1);
    return SealRecord(key, {0, CanonicalBytes(header) + stored.SerializeAsString()});
  });
}

}  // namespace kalmand
