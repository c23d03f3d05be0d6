#include "server/sessions/history_smoother.h"

#include "common/sessions/playback.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// A pass holds a state for each event.
Position MostEventsInAPass(const SessionState& state) {
  constexpr std::size_t kPassBytes = 512U << 20U;
  return std::max<Position>(kPassBytes / (2 * state.timeline.state().bytes()), 100);
}

}  // namespace

std::shared_ptr<const HistorySmoother::Pass> HistorySmoother::Over(SessionKey key,
                                                                   Position position,
                                                                   Position end) {
  {
    const std::scoped_lock lock(mutex_);
    if (last_ && last_->key == key && last_->first <= position && position < last_->good_until &&
        (last_->end == end || last_->good_until < last_->end)) {
      return last_;
    }
  }
  Playback playback(store_, key, models_);
  playback.GoTo(position);
  const SessionState& state = playback.state();
  const Position stop = std::min(end, position + MostEventsInAPass(state));
  playback.BeginTrace();
  while (state.position < stop) playback.Step();
  auto pass = std::make_shared<const Pass>(
      Pass{key, position, stop, stop == end ? end : position + (stop - position) / 2,
           RevisionSmoother(state.timeline)});
  const std::scoped_lock lock(mutex_);
  return last_ = std::move(pass);
}

void HistorySmoother::Forget(const std::shared_ptr<const Pass>& pass) {
  const std::scoped_lock lock(mutex_);
  if (last_ == pass) last_.reset();
}

std::unique_ptr<Smoother> HistorySmoother::Lagged(SessionKey key, Nanos lag) {
  Playback playback(store_, key, models_);
  const auto [oldest, end] = playback.extent();
  playback.GoTo(end);
  (void)playback.state().timeline.engine().ForSmoothing();
  const Nanos wanted = playback.state().timeline.state().elapsed - lag;
  const auto breaks_of = [](const SessionState& state) {
    return state.timeline.statistics().clock_jumps + state.timeline.statistics().gaps +
           state.opened.revision();
  };
  const std::uint64_t breaks = breaks_of(playback.state());
  const auto is_early_enough = [&](const SessionState& state) {
    return state.position <= oldest || breaks_of(state) < breaks ||
           state.timeline.window().earliest().elapsed <= wanted;
  };
  while (!is_early_enough(playback.state())) {
    playback.GoToSnapshot(playback.state().position - 1);
    if (const Position most = MostEventsInAPass(playback.state());
        end - playback.state().position > most) {
      Reject("lag", "reaches back more than " + Counted(most, "event"));
    }
  }
  playback.BeginTrace();
  while (playback.state().position < end) playback.Step();
  const Timeline& timeline = playback.state().timeline;
  return std::make_unique<Smoother>(timeline.engine(), timeline.trace(), lag);
}

}  // namespace kalmand
