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

template <typename Messages>
bool HasAll(const Messages& own, const Messages& wanted) {
  return std::all_of(wanted.begin(), wanted.end(), [&](const auto& one) {
    return std::any_of(own.begin(), own.end(), [&](const auto& other) {
      return other.name() == one.name() && CanonicalBytes(other) == CanonicalBytes(one);
    });
  });
}

bool HasData(const v1::Model& model, const v1::Model& data) {
  return HasAll(model.tables(), data.tables()) && HasAll(model.maps(), data.maps()) &&
         (!data.has_origin() || CanonicalBytes(model.origin()) == CanonicalBytes(data.origin()));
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

bool IsSameModel(v1::Model own, v1::Model offered, const std::string& name,
                 const v1::Model& given_data) {
  // The model of this name may have changed since, and the session keeps the old one.
  if (!name.empty() && HasData(own, given_data)) return true;
  // A request that states no edition takes the session's.
  if (!own.has_edition()) own.set_edition(kLatestEdition);
  if (!offered.has_edition()) offered.set_edition(own.edition());
  return CanonicalBytes(own) == CanonicalBytes(offered);
}

SessionKey RandomKey() {
  thread_local std::random_device random;
  return std::uniform_int_distribution<SessionKey>(1)(random);
}

v1::SessionSpec UnsealSpec(SessionKey key, std::string_view record) {
  v1::SessionSpec spec;
  ParsePayload(TakeRecord(key, record).payload, spec);
  v1::StoredSpec stored;
  std::string added;
  v1::SessionSpec::GetReflection()->GetUnknownFields(spec).SerializeToString(&added);
  if (!stored.ParseFromString(added))
    throw Error(Error::Code::kDamaged, "a record cannot be parsed");
  v1::SessionSpec::GetReflection()->MutableUnknownFields(&spec)->DeleteByNumber(
      v1::StoredSpec::kEditionFieldNumber);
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

}  // namespace kalmand
