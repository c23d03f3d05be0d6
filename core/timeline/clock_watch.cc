#include "core/timeline/clock_watch.h"

namespace kalmand {
namespace {

// A sensor's backlog, or one sensor on a clock of its own, also agrees with itself. Unless some
// source has itself changed clocks, the run must be this many times longer.
constexpr std::size_t kPatience = 100;
constexpr std::size_t kMostKept = 1024;
// Further behind than this is no backlog.
constexpr Nanos kLongestBacklog = 600 * kSecond;

}  // namespace

ClockWatch::ClockWatch(const Model& model)
    : model_(&model), latest_by_source_(model.sensors.size() + 1, kNoTime) {}

void ClockWatch::NoteAccepted(const Entry& entry, bool moved_clock) {
  latest_by_source_[entry.source] = std::max(latest_by_source_[entry.source], entry.stamp);
  if (!moved_clock) return;
  ++accepted_stamps_;
  run_.clear();
}

bool ClockWatch::NoteStray(Entry entry, Nanos clock) {
  const Nanos stamp = entry.stamp;
  const Nanos step = stamp - run_latest_;
  if (run_.empty() || step < -model_->late_window || step > model_->max_gap) {
    run_.clear();
    run_stamps_ = 1;
    run_latest_ = stamp;
    source_changed_clock_ = false;
  } else if (step > 0) {
    ++run_stamps_;
    run_latest_ = stamp;
  }
  const Nanos own = latest_by_source_[entry.source];
  if (own != kNoTime && (stamp > clock || stamp < own || clock - stamp > kLongestBacklog)) {
    source_changed_clock_ = true;
  }
  if (run_.size() >= kMostKept) run_.erase(run_.begin(), run_.begin() + kMostKept / 2);
  run_.push_back(std::move(entry));

  const std::size_t needed = model_->clock_jumps.stamps;
  const bool believable = source_changed_clock_ || (stamp > clock && accepted_stamps_ < needed);
  return run_stamps_ >= (believable ? needed : kPatience * needed);
}

bool ClockWatch::IsStraggler(Nanos stamp, Nanos clock) const {
  const Nanos window = model_->late_window;
  return old_clock_ != kNoTime && clock - jump_time_ <= window &&
         std::abs(stamp - old_clock_) <= window && std::abs(stamp - clock) / 2 > window;
}

Nanos ClockWatch::BridgeTime() const {
  const Nanos first = std::ranges::min(run_, {}, &Entry::stamp).stamp;
  const Nanos gap = (run_latest_ - first) / static_cast<Nanos>(run_stamps_ - 1);
  return std::max(first - gap, -kTimeLimit);
}

void ClockWatch::NoteJump(Nanos old_clock) {
  old_clock_ = old_clock;
  jump_time_ = run_latest_;
  std::ranges::fill(latest_by_source_, kNoTime);
  for (const Entry& entry : run_) NoteAccepted(entry, false);
  accepted_stamps_ = run_stamps_;
  run_ = {};
}

}  // namespace kalmand
