// When and what the node publishes of a session's estimate.
#pragma once

#include "cli/ros/frame_publisher.h"
#include "cli/ros/live_log.h"
#include "core/timeline/rhythm.h"
#include "core/timeline/timeline.h"

namespace kalmand {

// Odometry goes out for each message that moves the session's clock on, and as a forecast while
// none comes. Its stamps rise, except where the session follows a clock that went back, or the
// messages stay behind the forecasts, as they do after a pause.
class EstimatePublisher {
 public:
  // The references must outlive it.
  EstimatePublisher(const PublishingOptions& options, const Engine& engine, const LiveLog& log,
                    NodeLink& link);

  // Around each message's events. `now` is the node's steady clock.
  void BeforeEvents(const FoldState& state);
  void AfterEvents(const FoldState& state, Nanos now);
  void Tick(const FoldState& state, Nanos now);
  void Restart();
  // No time has passed up to the next events, whatever their stamps.
  void NoteLeap() { has_leapt_ = true; }

  // For how long no message has come, if that is unusually long. Otherwise 0.
  [[nodiscard]] Nanos Silence(Nanos now) const;

  // From a PoseWithCovarianceStamped. Throws Error if it is bad, or in a frame that is not known.
  [[nodiscard]] v1::Reset ResetOf(FieldValue message, const FoldState& state) const;

  FramePublisher& frames() { return frames_; }

 private:
  // Not finite if the state cannot be moved to that time.
  [[nodiscard]] EstimatedPose PoseAt(const FoldState& state, Nanos time) const;
  // Returns whether transforms are due.
  bool Publish(const FoldState& state, Nanos now);

  const Engine& engine_;
  const LiveLog& log_;
  NodeLink& link_;
  std::string world_;
  Nanos period_;
  Nanos timeout_;
  PoseLayout layout_;
  FramePublisher frames_;
  std::optional<FoldState> before_;
  std::optional<FoldState> forecast_;
  Nanos clock_ = kNoTime;  // The session's.
  Rhythm heard_;           // When that moved, by the node's.
  bool has_leapt_ = false;
  Nanos behind_since_ = kNoTime;  // Since when estimates have been older than the last forecast.
  Nanos published_ = kNoTime;
  Nanos transforms_due_ = kNoTime;
};

}  // namespace kalmand
