#include "cli/ros/estimate_publisher.h"

#include "cli/results/ros_messages.h"
#include "core/base/text.h"
#include "core/timeline/replies.h"

namespace kalmand {

EstimatePublisher::EstimatePublisher(const PublishingOptions& options, const Engine& engine,
                                     const LiveLog& log, NodeLink& link)
    : engine_(engine),
      log_(log),
      link_(link),
      world_(options.frames.world),
      period_(ToNanos(1 / options.frequency)),
      timeout_(std::max(period_, ToNanos(options.sensor_timeout))),
      layout_(engine.model().states, engine.model().geodetic),
      frames_(options.frames, link) {
  if (!layout_.has_position() && !layout_.has_attitude())
    Reject("the model",
           "has no states that are named as a position or an attitude, so there is no pose to "
           "publish");
}

void EstimatePublisher::BeforeEvents(const FoldState& state) {
  before_.reset();
  if (frames_.MakesOdom(log_.base_frame())) before_ = state;
}

void EstimatePublisher::AfterEvents(const FoldState& state, Nanos now) {
  forecast_.reset();
  if (state.clock == kNoTime) return;
  if (state.clock < clock_) published_ = transforms_due_ = kNoTime;
  if (std::exchange(clock_, state.clock) != state.clock) heard_.Note(now);
  const bool are_transforms_due = Publish(state, now);
  if (std::exchange(has_leapt_, false) && before_) {
    frames_.NoteCorrection(PoseAt(*before_, before_->clock), PoseAt(state, state.clock));
  } else if (before_) {
    const Nanos time = std::max(state.clock, published_);
    frames_.NoteCorrection(PoseAt(*before_, time), PoseAt(state, time));
  }
  if (are_transforms_due) frames_.Send(log_.base_frame());
}

void EstimatePublisher::Tick(const FoldState& state, Nanos now) {
  if (clock_ == kNoTime) return;
  const Nanos silence = now - heard_.last;
  if (silence <= timeout_ || silence > engine_.model().max_gap) return;
  // By the time since the last message, so the sensors' clock need not be the node's.
  const Nanos time = clock_ + silence;
  try {
    forecast_ = Forecast(engine_, forecast_.value_or(state), time);
  } catch (const Error&) {
    return;  // The diagnostics tell of the silence.
  }
  if (Publish(*forecast_, now)) frames_.Send(log_.base_frame());
}

Nanos EstimatePublisher::Silence(Nanos now) const {
  // The rule for one silent sensor.
  if (clock_ == kNoTime || now - heard_.last <= std::max(kSecond, 5 * heard_.long_gap)) return 0;
  return now - heard_.last;
}

void EstimatePublisher::Restart() {
  clock_ = published_ = transforms_due_ = behind_since_ = kNoTime;
  heard_ = {};
  forecast_.reset();
  frames_.Restart();
}

EstimatedPose EstimatePublisher::PoseAt(const FoldState& state, Nanos time) const try {
  v1::Estimate estimate;
  if (time == state.clock) {
    WriteEstimate(engine_, state, false, estimate);
  } else {
    WriteEstimate(engine_, Forecast(engine_, state, time), false, estimate);
  }
  return layout_.Read(estimate, {});
} catch (const Error&) {
  return {.position = {kNaN, kNaN, kNaN}, .place = {}};
}

bool EstimatePublisher::Publish(const FoldState& state, Nanos now) {
  // Messages that were only delayed overtake the forecasts within this time.
  constexpr Nanos kCatchingUp = kSecond / 5;
  if (state.clock == published_) return false;
  if (state.clock < published_) {
    if (behind_since_ == kNoTime) behind_since_ = now;
    if (now - behind_since_ < kCatchingUp) return false;
    transforms_due_ = kNoTime;
  }
  behind_since_ = kNoTime;
  v1::Estimate estimate;
  WriteEstimate(engine_, state, true, estimate);
  const EstimatedPose pose = layout_.Read(estimate, log_.origin());
  if (!IsFinite(pose)) return false;
  link_.Write(NodeReply::kOdometry, OdometryMessage(pose, estimate, world_, log_.base_frame()));
  published_ = pose.time;
  frames_.AddPose(pose);
  if (pose.time < transforms_due_) return false;
  // On a grid, so that the rate is kept on average whatever the sensors' rates are.
  transforms_due_ =
      std::max(std::max(transforms_due_, -kTimeLimit) + period_, pose.time + period_ / 2);
  if (pose.place) link_.Write(NodeReply::kFix, FixMessage(pose, log_.base_frame()));
  return true;
}

v1::Reset EstimatePublisher::ResetOf(FieldValue message, const FoldState& state) const {
  constexpr double kExact = 1e-6;  // In place of a variance of 0.
  const std::string frame(PlainName(message["header"]["frame_id"].text()));
  const std::optional<Transform> outer = frames_.InWorld(frame);
  if (!outer) Reject("set_pose", "no transform relates " + Quoted(frame) + " to " + Quoted(world_));
  const std::optional<Transform> given =
      TransformOf(message["pose"]["pose"]["position"], message["pose"]["pose"]["orientation"]);
  if (!given) Reject("set_pose", "needs a finite position and a unit quaternion");
  Transform placed = outer->Then(*given);
  std::array<double, 6> variances{};
  for (std::size_t i = 0; i < 6; ++i) {
    variances[i] = message["pose"]["covariance"].At(7 * i).number();
    if (!(variances[i] >= 0 && std::isfinite(variances[i])))
      Reject("set_pose", "a variance is negative or not finite");
  }

  // A click in RViz is on a plane, and says nothing of the height and the tilt.
  v1::Estimate estimate;
  WriteEstimate(engine_, state, true, estimate);
  const EstimatedPose present = layout_.Read(estimate, {});
  if (variances[0] > 0 && variances[2] + variances[3] + variances[4] == 0 && IsFinite(present)) {
    Triple<double> angles = Transform{.rotation = present.attitude}.Angles();
    angles[2] = placed.Angles()[2];
    placed.rotation = QuaternionOfAngles(angles);
    placed.offset[2] = present.position[2];
    for (const std::size_t i : {2, 3, 4}) variances[i] = present.covariance[7 * i];
  } else {
    for (double& variance : variances) variance = std::max(variance, kExact);
  }
  EstimatedPose pose{.position = placed.offset, .attitude = placed.rotation, .place = {}};
  for (std::size_t i = 0; i < 6; ++i) pose.covariance[7 * i] = variances[i];
  return layout_.ResetTo(pose);
}

}  // namespace kalmand
