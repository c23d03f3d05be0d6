#include "common/sessions/opened_spec.h"

#include "common/sessions/differences.h"
#include "core/base/text.h"
#include "core/group/group.h"
#include "core/timeline/revision.h"
#include "kalmand/v1/stored.pb.h"

namespace kalmand {
namespace {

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

std::size_t HashOfSnapshot(const v1::SessionSpec& spec) {
  return spec.snapshot().empty() ? 0 : std::hash<std::string>()(spec.snapshot());
}

v1::SessionSpec StartTimeOf(const v1::SessionSpec& spec) {
  v1::SessionSpec start;
  if (spec.has_start_time_ns()) start.set_start_time_ns(spec.start_time_ns());
  return start;
}

bool ChangesFilter(v1::Revision before, v1::Revision after) {
  for (v1::Revision* const one : {&before, &after}) {
    one->clear_labels();
    one->clear_time_to_live();
    one->clear_model_name();
  }
  return CanonicalBytes(before) != CanonicalBytes(after);
}

// As far as both models say what a state means.
void RequireSameMeanings(const v1::Model& before, const v1::Model& after) {
  const auto role_of = [](const v1::State& state) {
    return state.geodetic() == v1::GEODETIC_UNSPECIFIED ? "" : v1::Geodetic_Name(state.geodetic());
  };
  for (const v1::State& state : after.states()) {
    const auto require_same = [&](const std::string& was, const std::string& is) {
      if (was.empty() || is.empty() || was == is) return;
      Reject("model.states", Quoted(state.name()) + " was in " + Quoted(was) + " and is now in " +
                                 Quoted(is) +
                                 ", so its value cannot carry over; give it a new name");
    };
    for (const v1::State& old : before.states()) {
      if (old.name() != state.name()) continue;
      require_same(old.unit(), state.unit());
      require_same(role_of(old), role_of(state));
    }
  }
}

// A label that has been set apart is no difference, whichever of its two values is offered.
void IgnoreSetLabels(const v1::SessionSpec& header, const v1::Revision& own, v1::Revision& wanted) {
  const auto value_in = [](const auto& labels, const std::string& key) {
    return labels.contains(key) ? std::optional(labels.at(key)) : std::nullopt;
  };
  const auto offered = wanted.labels();
  for (const auto* const labels : {&offered, &own.labels()}) {
    for (const auto& [key, value] : *labels) {
      if (value_in(offered, key) != value_in(header.labels(), key)) continue;
      wanted.mutable_labels()->erase(key);
      if (own.labels().contains(key)) (*wanted.mutable_labels())[key] = own.labels().at(key);
    }
  }
}

}  // namespace

OpenedSpec::OpenedSpec(const v1::SessionSpec& spec, ModelCache& models)
    : model_(models.Get(spec.model())), snapshot_hash_(HashOfSnapshot(spec)) {
  SetSettings(SettingsOf(spec));
}

OpenedSpec::OpenedSpec(std::shared_ptr<const SharedModel> model, const v1::StoredSnapshot& stored)
    : model_(std::move(model)) {
  RestoreSettings(stored);
}

void OpenedSpec::SetSettings(v1::Revision revision) {
  revision.clear_model();
  settings_ = revision.SerializeAsString();
}

v1::Revision OpenedSpec::Settings() const {
  v1::Revision settings;
  settings.ParseFromString(settings_);
  return settings;
}

v1::Revision OpenedSpec::Whole() const {
  v1::Revision whole = Settings();
  *whole.mutable_model() = model_->spec;
  whole.mutable_model()->set_edition(model_->engine.model().edition);
  return whole;
}

Reopening OpenedSpec::Reopen(const v1::SessionSpec& header, const v1::SessionSpec& offered,
                             const v1::Model& given_data) const {
  const bool may_revise = offered.revise();
  const auto refuse = [&](const std::string& differences, const char* remedy) {
    throw Error(Error::Code::kConflict, "session " + Quoted(header.id()) +
                                            " exists with a different model, prior or labels (" +
                                            differences + "); " + remedy +
                                            "delete it, or choose another id");
  };
  const v1::Revision own = Whole();
  v1::Revision wanted = SettingsOf(offered);
  if (!may_revise) IgnoreSetLabels(header, own, wanted);
  // The model of this name may have changed since, and the session keeps the old one unless asked.
  const bool keeps_model = !may_revise && !own.model_name().empty() &&
                           own.model_name() == offered.model_name() &&
                           HasData(own.model(), given_data);
  v1::Model& model = *wanted.mutable_model() = keeps_model ? own.model() : offered.model();
  // A request that states no edition takes the session's, as long as its model is the same.
  if (!model.has_edition()) model.set_edition(own.model().edition());
  Reopening reopening{DescribeDifferences(own, wanted)};

  // A session that had features stays the only member of its own group.
  const std::string own_group = OwnGroupOf(header.id());
  if (header.group().empty() && offered.group() == own_group)
    refuse("it began with no features, so it cannot take any", "");
  if (header.group() != offered.group() &&
      !(header.group() == own_group && offered.group().empty()))
    refuse("group from " + Quoted(header.group()) + " to " + Quoted(offered.group()), "");
  if (may_revise) {
    if (reopening.differences.empty()) return reopening;
    if (!offered.model().has_edition() && CanonicalBytes(model) != CanonicalBytes(own.model()))
      model.set_edition(kLatestEdition);
    RequireSameMeanings(own.model(), model);
    if (!ChangesFilter(own, wanted)) wanted.clear_model();
    *reopening.revision.emplace().mutable_revise() = std::move(wanted);
    return reopening;
  }
  for (const std::string& differences :
       {reopening.differences, DescribeDifferences(StartTimeOf(header), StartTimeOf(offered)),
        std::string(snapshot_hash_ == HashOfSnapshot(offered) ? "" : "snapshot changed")}) {
    if (!differences.empty()) refuse(differences, "open it with `revise` to keep its estimate, ");
  }
  return reopening;
}

OpenedSpec OpenedSpec::After(const v1::Revision& revision, ModelCache& models) const {
  OpenedSpec next = *this;
  next.is_as_created_ = false;
  if (!revision.has_model()) {
    v1::Revision settings = revision;
    const v1::Revision before = Settings();
    settings.clear_prior();
    if (before.has_prior()) *settings.mutable_prior() = before.prior();
    *settings.mutable_parameters() = before.parameters();
    next.SetSettings(std::move(settings));
    return next;
  }
  next.SetSettings(revision);
  next.model_ = models.Get(revision.model());
  ++next.revision_;
  if (!HasSameLayout(model_->engine.model(), next.model_->engine.model()))
    next.compatible_since_ = next.revision_;
  return next;
}

Error OpenedSpec::RefusalOfOldLayout(const std::string& id) const {
  return {Error::Code::kRevised,
          "session " + Quoted(id) + " took revision " + std::to_string(compatible_since_) +
              " since it was opened here, with other states, inputs or sensors; open it again"};
}

void OpenedSpec::Save(v1::StoredSnapshot& stored, bool is_member) const {
  if (is_as_created_ && !is_member) return;
  v1::StoredSnapshot::Opened& opened = *stored.mutable_opened();
  *opened.mutable_spec() = revision_ > 1 && !is_member ? Whole() : Settings();
  opened.set_revision(revision_);
  opened.set_compatible_since(compatible_since_);
}

OpenedSpec OpenedSpec::Restored(const v1::StoredSnapshot& stored, ModelCache& models) const {
  OpenedSpec restored = *this;
  restored.RestoreSettings(stored);
  if (stored.opened().spec().has_model())
    restored.model_ = models.Get(stored.opened().spec().model());
  return restored;
}

void OpenedSpec::RestoreSettings(const v1::StoredSnapshot& stored) {
  if (!stored.has_opened()) return;
  SetSettings(stored.opened().spec());
  revision_ = stored.opened().revision();
  compatible_since_ = stored.opened().compatible_since();
  is_as_created_ = false;
}

const v1::Revision* RevisionIn(const v1::Event& event) {
  if (event.has_revise()) return &event.revise();
  return event.catch_up().has_revision() ? &event.catch_up().revision() : nullptr;
}

void RequireNoRevision(const v1::Event& event) {
  if (RevisionIn(event) != nullptr)
    Reject("revise", "a session takes a revision only when it is opened");
}

v1::SessionSpec StartOf(const v1::Revision& revision) {
  v1::SessionSpec spec;
  if (revision.has_prior()) *spec.mutable_prior() = revision.prior();
  *spec.mutable_parameters() = revision.parameters();
  return spec;
}

void ReviseHeader(const v1::Revision& before, const v1::Revision& after, v1::SessionSpec& header) {
  for (const auto& label : before.labels()) {
    if (!after.labels().contains(label.first)) header.mutable_labels()->erase(label.first);
  }
  for (const auto& [key, value] : after.labels()) {
    if (!before.labels().contains(key) || before.labels().at(key) != value)
      (*header.mutable_labels())[key] = value;
  }
  header.clear_time_to_live();
  if (after.has_time_to_live()) header.set_time_to_live(after.time_to_live());
}

v1::Revision SettingsOf(const v1::SessionSpec& spec) {
  v1::Revision settings;
  if (spec.has_prior()) *settings.mutable_prior() = spec.prior();
  *settings.mutable_parameters() = spec.parameters();
  *settings.mutable_labels() = spec.labels();
  if (spec.has_time_to_live()) settings.set_time_to_live(spec.time_to_live());
  settings.set_model_name(spec.model_name());
  return settings;
}

}  // namespace kalmand
