#include "core/group/sighting.h"

#include <numeric>

#include "core/base/text.h"
#include "core/filters/common/innovation.h"
#include "core/filters/gaussian/linked_filter.h"
#include "core/group/linking.h"
#include "core/group/pair_estimate.h"
#include "core/timeline/fusion.h"
#include "core/timeline/robust_update.h"
#include "core/timeline/start.h"

namespace kalmand {
namespace {

constexpr std::size_t kObserver = PairEstimate::kObserver;
constexpr std::size_t kTarget = PairEstimate::kTarget;
constexpr std::size_t kRecoveryIterations = 30;

bool IsUndetermined(const Model& model, const FoldState& state) {
  return AwaitsStart(model, state) || !state.other_hypotheses.empty();
}

std::string WhyNotAtHand(const Model& model, const MemberState& state, Nanos time,
                         bool allows_silence) {
  const bool is_constant = model.dynamics.kind == Dynamics::Kind::kConstant;
  if (time < ((is_constant || allows_silence) ? state.heard.last : state.fold.clock))
    return "is already at a later time";
  if (IsUndetermined(model, state.fold)) return "has states that are not yet determined";
  if (!is_constant && state.fold.clock != kNoTime && time - state.fold.clock > model.max_gap)
    return "is further behind than its max_gap";
  if (allows_silence || !state.IsSilent(model, time)) return "";
  return "was last heard " + Rounded(ToSeconds(time - state.heard.last)) +
         " s before, so it is silent or its clock differs";
}

Side SideOf(const Member& member, const MemberState& state) {
  const std::optional<Symmetry>& symmetry = member.model->symmetry;
  const Belief& belief = state.fold.belief;
  return {.block = member.block,
          .model = &member.own_model(),
          .mean = {belief.begin(), belief.begin() + member.block.size},
          .rates = symmetry ? &symmetry->rates : nullptr,
          .heading = symmetry ? std::optional(symmetry->heading) : std::nullopt,
          .unturned = state.unturned};
}

class SightingStep {
 public:
  SightingStep(JointCovariance& joint, References& references, JointStep& step,
               const Action& action, MemberState& observer, MemberState* peer, StepReport& report)
      : joint_(joint),
        references_(references),
        step_(step),
        action_(action),
        member_(*step.member),
        sensor_(member_.own_model().sensors[action.sensor]),
        observer_(observer),
        peer_(peer),
        report_(report) {}

  // Returns whether the reading fitted.
  bool Run(const Sighting& sighting, bool allows_silence) {
    report_.reason.clear();
    if (step_.feature != nullptr) {
      places_.resize(sighting.states.size());
      std::iota(places_.begin(), places_.end(), 0);
    } else if (peer_ != nullptr) {
      places_ = PlacesInPeer(sighting, *step_.peer);
      MovePeer(allows_silence);
    } else {
      obstacle_ = "its peer was behind by more than the late window";
    }

    const std::span<const double> own = action_.parts().arguments.first(sensor_.arguments.size());
    std::vector<double> arguments(own.begin(), own.end());
    arguments.resize(own.size() + sighting.states.size(), kNaN);
    if (obstacle_.empty()) {
      const std::vector<double>& mean =
          peer_ != nullptr ? peer_->fold.belief : step_.feature->state.mean;
      for (std::size_t k = 0; !mean.empty() && k < places_.size(); ++k)
        arguments[own.size() + k] = ViewOf(mean)[places_[k]];
    }

    Link link(joint_, member_, observer_);
    StepAlone(member_, {Action::Kind::kMove, action_.time, {}}, observer_, report_);
    bool has_committed = false;
    const JointUpdate update{arguments, [&](const Reading& reading) {
                               link.Commit();
                               has_committed = true;
                               Update(reading);
                             }};
    Fuse(member_.model->engine, action_, Outliers::kGate, observer_.fold, report_, &update);
    if (!has_committed) link.Commit();
    return has_fitted_;
  }

 private:
  // The peer's failure is not the observer's.
  void MovePeer(bool allows_silence) {
    const Member& peer = *step_.peer;
    obstacle_ = WhyNotAtHand(peer.own_model(), *peer_, action_.time, allows_silence);
    if (obstacle_.empty()) {
      MemberState moved = *peer_;
      thread_local StepReport unheard;
      const Nanos time = std::max(action_.time, moved.fold.clock);
      try {
        StepJointly(joint_, peer, {Action::Kind::kMove, time, {}}, moved, unheard);
        *peer_ = std::move(moved);
        step_.has_moved_peer = true;
        return;
      } catch (const Error&) {
        obstacle_ = "cannot be moved to that time";
      }
    }
    obstacle_ = "its peer " + Quoted(peer.id) + " " + obstacle_;
  }

  void LeaveUnused(const Reading& reading, const std::string& reason) {
    BeginInnovation(reading, 0, report_.innovation);
    report_.innovation.gated = true;
    report_.skipped = StepReport::Skipped::kNoTarget;
    report_.reason = reason;
  }

  [[nodiscard]] PairEstimate MakePair() const {
    const Engine& engine = member_.model->pairs.at(action_.sensor);
    if (peer_ != nullptr) {
      // Two models may count their headings in opposite senses.
      return {joint_,
              engine,
              {SideOf(member_, observer_), SideOf(*step_.peer, *peer_)},
              places_,
              member_.model == step_.peer->model};
    }
    const Feature& feature = *step_.feature;
    const std::optional<Symmetry>& symmetry = member_.model->symmetry;
    Side side{.block = feature.block,
              .kind = &member_.own_model().features.at(sensor_.sighting.value().feature.value()),
              .mean = feature.state.mean,
              .rates = symmetry ? &symmetry->target_rates[action_.sensor] : nullptr,
              .heading = {},
              .unturned = Vector::Zero(feature.block.size)};
    side.mean.resize(places_.size());
    return {joint_, engine, {SideOf(member_, observer_), std::move(side)}, places_, true};
  }

  void Update(const Reading& own) {
    if (IsUndetermined(member_.own_model(), observer_.fold))
      obstacle_ = "the session has states that are not yet determined";
    if (!obstacle_.empty()) return LeaveUnused(own, obstacle_);
    PairEstimate pair = MakePair();
    Reading reading = own;
    reading.sensor = pair.engine().model().sensors.data();
    reading.arguments = own.arguments.first(sensor_.arguments.size());
    if (step_.feature != nullptr && step_.feature->state.mean.empty())
      return PlaceIfTrusted(reading, pair);
    // It was placed from an estimate that has since been overruled.
    if (IsOwnFeature() && step_.feature->state.fitted < observer_.overruled)
      return Place(reading, pair);

    Belief belief = pair.Prior();
    Innovation& innovation = report_.innovation;
    UpdateRobustly(pair.engine(), reading, belief, innovation);
    if (innovation.measured == 0) return;
    NoteSharedStates();
    if (IsWild(sensor_, innovation.measured, innovation.nis)) {
      innovation.gated = true;
      report_.reason = "NIS " + Rounded(innovation.nis) +
                       " is more than 10 stddevs off, which a group does not let move anyone";
    }
    const PairEstimate::Movers movers = MoversNow();
    const bool is_trusted = !observer_.is_in_doubt() && !observer_.sensors.is_outvoted();
    if (innovation.nis <= sensor_.nis_limits[innovation.measured - 1]) {
      NoteFit();
    } else if (IsOwnFeature() && step_.feature->state.fitted == observer_.overruled) {
      return Place(reading, pair);  // Likewise, at the very same time.
    } else if (const std::optional<std::size_t> lost = NoteMisfit(is_trusted)) {
      return Recover(reading, *lost, pair);
    }
    if (!innovation.gated) {
      pair.Take(belief, movers);
      Commit(pair);
    } else if (step_.feature != nullptr && is_trusted && --step_.feature->state.support < 0) {
      // More sightings are against it than were ever for it, so its first was the wild one.
      Place(reading, pair);
    }
  }

  [[nodiscard]] PairEstimate::Movers MoversNow() const {
    const bool doubts_observer = observer_.is_in_doubt() || observer_.sensors.is_outvoted();
    const bool doubts_peer = peer_ != nullptr && peer_->is_in_doubt();
    if (!doubts_observer && !doubts_peer) return {};
    return {{doubts_observer, doubts_peer}, false};
  }

  [[nodiscard]] bool IsOwnFeature() const {
    return step_.feature != nullptr && step_.feature->state.only_observer == member_.serial;
  }

  [[nodiscard]] Testimony TestimonyFor(std::size_t side) const {
    const auto components = static_cast<std::uint32_t>(report_.innovation.measured);
    if (side == kTarget) return {member_.serial, components};
    return {peer_ != nullptr ? step_.peer->serial : step_.feature->serial, components,
            !IsOwnFeature()};
  }

  void NoteFit() {
    has_fitted_ = true;
    observer_.sensors.AddFit(TestimonyFor(kObserver));
    NoteFit(observer_, kObserver);
    if (peer_ != nullptr ? step_.peer->is_constant() : step_.feature->state.is_surveyed()) {
      references_.NoteFit(TestimonyFor(kObserver).partner, member_.own_model().states,
                          member_.model->positions[action_.sensor]);
      observer_.ties.surveyed = observer_.fold.elapsed;
    }
    if (peer_ != nullptr) {
      if (member_.is_constant()) {
        references_.NoteFit(member_.serial, step_.peer->own_model().states, PositionsOfPeer());
        peer_->ties.surveyed = peer_->fold.elapsed;
      }
      return NoteFit(*peer_, kTarget);
    }
    FeatureState& feature = step_.feature->state;
    ++feature.support;
    feature.fitted = observer_.fold.elapsed;
    if (!IsOwnFeature()) feature.only_observer = 0;
  }

  void NoteFit(MemberState& state, std::size_t side) const {
    const Testimony fit = TestimonyFor(side);
    state.NoteFit(fit);
    state.sightings.AddFit(fit);
    if (fit.is_public) state.ties.confirmed = state.fold.elapsed;
  }

  [[nodiscard]] std::uint64_t PositionsOfPeer() const {
    std::uint64_t bits = 0;
    for (const Index place : places_)
      bits |= PositionBit(step_.peer->own_model(), static_cast<std::size_t>(place));
    return bits;
  }

  void NoteSharedStates() {
    if (!IsOwnFeature()) observer_.ties.shared_states |= member_.model->positions[action_.sensor];
    if (peer_ != nullptr) peer_->ties.shared_states |= PositionsOfPeer();
  }

  // Returns the side that is lost, if either is. A party that is in doubt has no say against
  // another.
  std::optional<std::size_t> NoteMisfit(bool is_observer_trusted) {
    const auto is_lost = [&](MemberState& state, std::size_t side) {
      state.sightings.AddMisfit(TestimonyFor(side), state.fold.elapsed);
      state.pose.AddMisfit(TestimonyFor(side), state.fold.elapsed);
      return state.pose.Outlasts(sensor_, state.fold.elapsed) || state.probation > 0;
    };
    if (peer_ == nullptr || !peer_->is_in_doubt()) {
      observer_.sensors.AddMisfit(TestimonyFor(kObserver), observer_.fold.elapsed);
      if (is_lost(observer_, kObserver)) return kObserver;
    }
    if (peer_ != nullptr && is_observer_trusted && is_lost(*peer_, kTarget)) return kTarget;
    return {};
  }

  void Recover(Reading reading, std::size_t lost, PairEstimate& pair) {
    pair.Widen(reading, lost);
    reading.outliers = Outliers::kTrust;
    reading.iterations = kRecoveryIterations;
    Belief belief = pair.Prior();
    pair.engine().filter().Update(reading, belief, report_.innovation);
    report_.reason.clear();
    pair.Take(belief, {{lost == kObserver, lost == kTarget}, false});
    Commit(pair);

    MemberState& state = lost == kObserver ? observer_ : *peer_;
    if (lost == kObserver && !state.was_lost) {
      state.fold.last_recovered = &sensor_;
      state.fold.last_recovery_cause = RecoveryCause::kJump;
      ++state.fold.recoveries;
    }
    ++state.fold.discontinuities;
    state.fold.alternatives.Drop();
    if (!IsOwnFeature()) state.overruled = state.fold.elapsed;
    state.sightings = state.pose = state.sensors = {};
    state.probation = MemberState::kProbationFits;
    state.was_lost = true;
  }

  [[nodiscard]] std::string NameOfFeature() const {
    return step_.feature->kind.name + " " + Quoted(step_.feature->key);
  }

  // A silence alone does not stop it, since there may be nothing else in view to confirm it by.
  void PlaceIfTrusted(const Reading& reading, PairEstimate& pair) {
    if (!observer_.was_lost && !observer_.pose.is_outvoted() && !observer_.sensors.is_outvoted())
      return Place(reading, pair);
    LeaveUnused(reading,
                "it cannot place " + NameOfFeature() + " while its own estimate is in doubt");
  }

  void Place(const Reading& reading, PairEstimate& pair) {
    if (!pair.Place(reading, !observer_.is_in_doubt())) {
      return LeaveUnused(
          reading, NameOfFeature() +
                       " is not known, and this reading and its sensor's `starts` do not place it");
    }
    Commit(pair);
    FeatureState& feature = step_.feature->state;
    feature.support = 1;
    feature.only_observer = member_.serial;
    feature.fitted = observer_.fold.elapsed;
    BeginInnovation(reading, 0, report_.innovation);
    report_.skipped = StepReport::Skipped::kFirstSighting;
    report_.reason.clear();
  }

  void Commit(PairEstimate& pair) {
    const std::array<Side, 2>& sides = pair.Commit();
    const auto adopt = [&](std::size_t side, MemberState& state) {
      LinkedMoments own(state.fold.belief, sides[side].block.size);
      own.mean = ViewOf(sides[side].mean);
      own.covariance = state.anchor = pair.covariance(side);
      state.unturned.setZero();
    };
    adopt(kObserver, observer_);
    if (peer_ != nullptr) return adopt(kTarget, *peer_);
    step_.feature->state.mean = sides[kTarget].mean;
  }

  JointCovariance& joint_;
  References& references_;
  JointStep& step_;
  const Action& action_;
  const Member& member_;
  const Sensor& sensor_;
  MemberState& observer_;
  MemberState* peer_;
  StepReport& report_;
  std::vector<Index> places_;  // Of the states that the sensor reads, in the target's block.
  std::string obstacle_;       // Why the reading cannot be used, or empty.
  bool has_fitted_ = false;
};

}  // namespace

std::vector<Index> PlacesInPeer(const Sighting& sighting, const Member& peer) {
  const Model& model = peer.own_model();
  std::vector<Index> places;
  places.reserve(sighting.states.size());
  for (std::size_t own = sighting.pair->states.size() - sighting.states.size();
       const std::string& name : sighting.states) {
    const Index place = std::ranges::find(model.states, name) - model.states.begin();
    if (place == std::ssize(model.states) ||
        IsOfQuaternion(model, static_cast<std::size_t>(place)) !=
            IsOfQuaternion(*sighting.pair, own++)) {
      Reject("update.target", "session " + Quoted(peer.id) + " has no state like " +
                                  Quoted(sighting.name + "." + name));
    }
    places.push_back(place);
  }
  return places;
}

void StepSighting(JointCovariance& joint, References& references, JointStep& step,
                  const Action& action, MemberState& observer, MemberState* peer,
                  StepReport& report) {
  const Sighting& sighting = step.member->own_model().sensors[action.sensor].sighting.value();
  const auto run = [&](bool allows_silence) {
    return SightingStep(joint, references, step, action, observer, peer, report)
        .Run(sighting, allows_silence);
  };
  // A robot that has stopped may have nothing more to say. It counts while it is seen where it was,
  // even if an observer on another clock has taken it further on.
  if (peer != nullptr && !step.peer->own_model().inputs.empty() &&
      peer->IsParked(step.peer->own_model()) &&
      (action.time < peer->fold.clock || peer->IsSilent(step.peer->own_model(), action.time))) {
    const std::pair before(observer, *peer);
    if (run(true)) return;
    joint.Truncate(step.first_change);
    step.has_moved_peer = false;
    std::tie(observer, *peer) = before;
  }
  run(false);
}

}  // namespace kalmand
