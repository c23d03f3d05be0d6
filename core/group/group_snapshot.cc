#include "core/group/group_snapshot.h"

#include "core/base/text.h"
#include "core/model/fields.h"
#include "core/timeline/snapshot.h"
#include "kalmand/v1/stored.pb.h"

namespace kalmand {
namespace {

using Stored = v1::StoredGroup;

void RequireSound(bool condition) {
  if (!condition) Reject("snapshot", "its group does not fit together");
}

void Write(const Disagreement& run, Stored::Disagreement& out) {
  out.set_count(run.count);
  out.set_since(run.since);
  out.set_partner(run.partner);
  out.set_has_several(run.has_several);
  out.set_components(run.components);
  out.set_is_public(run.is_public);
}

Disagreement Read(const Stored::Disagreement& in) {
  return {in.count(), in.since(), in.partner(), in.has_several(), in.components(), in.is_public()};
}

void Write(const References& references, Stored::References& out) {
  out.set_now(references.now);
  out.set_shifts(references.shifts);
  for (const References::Fit& fit : references.fits) {
    Stored::References::Fit& stored = *out.add_fits();
    stored.set_state(fit.state);
    stored.set_serial(fit.serial);
    stored.set_step(fit.step);
    stored.set_others_step(fit.others_step);
  }
  for (const References::Claim& claim : references.claims) {
    Stored::References::Claim& stored = *out.add_claims();
    stored.set_state(claim.state);
    stored.set_serial(claim.serial);
    stored.set_offset(claim.offset);
    stored.set_since(claim.since);
    stored.set_step(claim.step);
  }
}

References Read(const Stored::References& in) {
  References references{in.now(), in.shifts()};
  for (const Stored::References::Fit& fit : in.fits())
    references.fits.push_back({fit.state(), fit.serial(), fit.step(), fit.others_step()});
  for (const Stored::References::Claim& claim : in.claims()) {
    references.claims.push_back(
        {claim.state(), claim.serial(), claim.offset(), claim.since(), claim.step()});
  }
  return references;
}

void Write(const Model& model, const MemberState& state, Stored::State& out) {
  SaveState(model, state.fold, *out.mutable_fold());
  out.mutable_anchor()->Add(state.anchor.data(), state.anchor.data() + state.anchor.size());
  out.mutable_unturned()->Add(state.unturned.begin(), state.unturned.end());
  for (const Nanos time : {state.heard.last, state.heard.longest_gap, state.heard.second_gap})
    out.add_heard(time);
  Write(state.pose, *out.mutable_pose());
  Write(state.sensors, *out.mutable_sensors());
  out.set_probation(state.probation);
  out.set_was_lost(state.was_lost);
  out.set_overruled(state.overruled);
  Write(state.sightings, *out.mutable_sightings());
  out.set_shared_states(state.ties.shared_states);
  out.set_confirmed(state.ties.confirmed);
  out.set_surveyed(state.ties.surveyed);
  out.set_dissented(state.ties.dissented);
  out.set_disputed(state.ties.disputed);
  out.set_disputed_step(state.ties.disputed_step);
  out.set_disputed_sensor(state.ties.disputed_sensor);
  out.set_shifts(state.ties.shifts);
}

MemberState Read(const Engine& engine, const Stored::State& in) {
  const Index n = std::ssize(engine.model().states);
  RequireSound(in.anchor_size() == n * n && in.unturned_size() == n && in.heard_size() == 3 &&
               std::cmp_less_equal(std::bit_width(in.shared_states()), n));
  return {RestoreState(engine, in.fold()),
          ConstMatrixView(in.anchor().data(), n, n),
          ViewOf(View(in.unturned())),
          {in.heard(0), in.heard(1), in.heard(2)},
          Read(in.sightings()),
          Read(in.pose()),
          Read(in.sensors()),
          in.probation(),
          in.was_lost(),
          in.overruled(),
          {in.shared_states(), in.confirmed(), in.surveyed(), in.dissented(), in.disputed(),
           in.disputed_step(), in.disputed_sensor(), in.shifts()}};
}

void Write(const Seat& seat, Stored::Member& out) {
  const Member& member = seat.member;
  out.set_serial(member.serial);
  out.set_spec(seat.spec.SerializeAsString());
  out.set_timeline(SaveSnapshot(seat.timeline));
  out.set_has_left(member.has_left);
  Write(member.own_model(), member.settled, *out.mutable_settled());
  if (member.own) Write(member.own_model(), *member.own, *out.mutable_own());
  for (const TrackEntry& entry : member.track) {
    Stored::Entry& stored = *out.add_entries();
    SaveAction(entry.action, *stored.mutable_action());
    stored.set_rank(entry.order.rank);
    stored.set_arrival(entry.order.arrival);
    stored.set_is_seen(entry.is_seen);
  }
  out.set_clock(member.clock);
  out.set_others_clock(member.others_clock);
}

void Read(const Stored::Member& in, Seat& seat) {
  Member& member = seat.member;
  const Engine& engine = member.model->engine;
  RestoreSnapshot(in.timeline(), seat.timeline);
  member.has_left = in.has_left();
  member.settled = Read(engine, in.settled());
  if (in.has_own()) member.own = Read(engine, in.own());
  for (const Stored::Entry& entry : in.entries()) {
    const Nanos time = entry.action().time();
    member.track.push_back({RestoreAction(engine, entry.action()),
                            {time, static_cast<std::uint8_t>(entry.rank()),
                             time == kNoTime ? std::string_view() : member.id, entry.arrival()},
                            entry.is_seen()});
  }
  member.clock = in.clock();
  member.others_clock = in.others_clock();
}

// As a stored session does, the model keeps the rules that it was created under.
CompiledModel Read(const Stored::Model& in, const ModelCompiler& compile) {
  v1::Model model;
  RequireSound(model.ParseFromString(in.model()));
  if (in.edition() != kLatestEdition) model.set_edition(in.edition());
  return compile(model);
}

}  // namespace

std::vector<Index> GroupSnapshot::Places() const {
  std::vector<Index> places;
  const auto add = [&](Block block) {
    for (Index i = 0; i < block.size; ++i) places.push_back(block.first + i);
  };
  for (const auto& [serial, seat] : group_.seats) add(seat->member.block);
  for (const auto& [serial, feature] : group_.features.features_) add(feature.block);
  return places;
}

std::string GroupSnapshot::Save() const {
  Stored stored;
  std::map<const Engine*, std::uint32_t> models;
  for (const auto& [serial, seat] : group_.seats) {
    const auto [entry, is_new] = models.try_emplace(seat->model.engine.get(), stored.models_size());
    if (is_new) {
      Stored::Model& model = *stored.add_models();
      model.set_model(seat->model.spec->SerializeAsString());
      model.set_edition(seat->member.own_model().edition);
    }
    Stored::Member& member = *stored.add_members();
    Write(*seat, member);
    member.set_model(entry->second);
  }
  SaveFeatures(stored);
  const auto& steps = group_.window.steps_;
  for (const auto& step : steps) {
    stored.add_steps(step->order.arrival);
    stored.add_majorities(step->majority);
  }
  Write(steps.empty() ? group_.window.references_ : steps.front()->references_before,
        *stored.mutable_references());
  const JointCovariance::Dense& joint = group_.window.joint().settled();
  const std::vector<Index> places = Places();
  stored.mutable_covariance()->Reserve(static_cast<int>(places.size() * (places.size() + 1) / 2));
  for (std::size_t j = 0; j < places.size(); ++j) {
    stored.add_shift(joint.shift[places[j]]);
    for (const Index i : std::span(places).subspan(j))
      stored.add_covariance(joint.covariance(i, places[j]));
  }
  stored.set_serials(group_.serials);
  stored.set_arrivals(group_.window.arrivals_);
  return stored.SerializeAsString();
}

void GroupSnapshot::SaveFeatures(Stored& stored) const {
  std::map<const Feature*, const FeatureState*> settled;
  for (const auto& step : group_.window.steps_)
    settled.try_emplace(step->feature, &step->feature_before);
  for (const auto& [serial, feature] : group_.features.features_) {
    const FeatureState& state = *settled.try_emplace(&feature, &feature.state).first->second;
    Stored::Feature& out = *stored.add_features();
    out.set_serial(serial);
    out.set_kind(feature.kind.name);
    out.set_key(feature.key);
    for (const std::string& name : feature.kind.states) out.add_states(name);
    for (const bool is_angle : feature.kind.is_angle) out.add_is_angle(is_angle);
    out.mutable_mean()->Add(state.mean.begin(), state.mean.end());
    out.set_support(state.support);
    out.set_only_observer(state.only_observer);
    out.set_fitted(state.fitted);
    out.set_is_removed(feature.is_removed);
  }
}

void GroupSnapshot::Restore(std::string_view bytes, const ModelCompiler& compile) {
  Stored stored;
  RequireSound(stored.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())));
  std::vector<CompiledModel> models;
  for (const Stored::Model& model : stored.models()) models.push_back(Read(model, compile));
  for (const Stored::Member& member : stored.members()) {
    v1::SessionSpec spec;
    RequireSound(member.model() < models.size() && spec.ParseFromString(member.spec()));
    const CompiledModel& model = models[member.model()];
    auto seat = std::make_unique<Seat>(group_, member.serial(), model, group_.MemberModelOf(model),
                                       std::move(spec));
    Read(member, *seat);
    group_.Add(std::move(seat));
  }
  RestoreFeatures(stored);

  JointCovariance::Dense& joint = group_.window.joint().EditSettled();
  const std::vector<Index> places = Places();
  RequireSound(View(stored.shift()).size() == places.size() &&
               View(stored.covariance()).size() == places.size() * (places.size() + 1) / 2);
  const double* next = stored.covariance().data();
  for (std::size_t j = 0; j < places.size(); ++j) {
    joint.shift[places[j]] = View(stored.shift())[j];
    for (const Index i : std::span(places).subspan(j))
      joint.covariance(i, places[j]) = joint.covariance(places[j], i) = *next++;
  }
  group_.serials = stored.serials();
  group_.window.arrivals_ = stored.arrivals();
  RestoreSteps(stored);
}

void GroupSnapshot::RestoreFeatures(const Stored& stored) {
  for (const Stored::Feature& in : stored.features()) {
    RequireSound(in.states_size() > 0 && in.is_angle_size() == in.states_size() &&
                 (in.mean().empty() || in.mean_size() == in.states_size()));
    // The prior that places a feature is that of the observer's model.
    const std::vector<double> zeros(static_cast<std::size_t>(in.states_size()));
    group_.features.Add({.serial = in.serial(),
                         .kind = {in.kind(),
                                  {in.states().begin(), in.states().end()},
                                  {in.is_angle().begin(), in.is_angle().end()},
                                  zeros,
                                  zeros},
                         .key = in.key(),
                         .state = {{in.mean().begin(), in.mean().end()},
                                   in.support(),
                                   in.only_observer(),
                                   in.fitted()},
                         .is_removed = in.is_removed()});
  }
}

void GroupSnapshot::RestoreSteps(const Stored& stored) {
  GroupWindow& window = group_.window;
  std::map<std::uint64_t, JointStep*> by_arrival;
  RequireSound(stored.majorities_size() == stored.steps_size());
  for (int i = 0; const std::uint64_t arrival : stored.steps()) {
    by_arrival[arrival] = window.steps_.emplace_back(std::make_unique<JointStep>()).get();
    by_arrival[arrival]->majority = stored.majorities(i++);
  }
  window.references_ = Read(stored.references());
  for (const bool is_seen : {false, true}) {
    for (const auto& [serial, seat] : group_.seats) {
      Member& member = seat->member;
      for (TrackEntry& entry : member.track) {
        const auto found = by_arrival.find(entry.order.arrival);
        if (entry.is_seen != is_seen || found == by_arrival.end()) continue;
        JointStep& step = *(entry.step = found->second);
        if (is_seen) {
          step.peer = &member;
          entry.order = step.order;
          continue;
        }
        step.order = entry.order;
        step.member = &member;
        if (IsSighting(member, entry.action))
          step.feature = group_.features.Find(SerialOfTarget(entry.action));
        if (step.feature != nullptr) ++step.feature->steps;
      }
    }
  }
  for (const auto& step : window.steps_) RequireSound(step->member != nullptr);
  window.FoldSteps();
}

}  // namespace kalmand
