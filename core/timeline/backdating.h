// Inputs that describe the step before their sample, as an IMU's and a wheel encoder's do. Such a
// sample also acts at the time of the one before it, so readings that fell between the two are
// fused again under it. It reaches back past other events by at most the late window.
#pragma once

#include "core/timeline/fold.h"

namespace kalmand {

inline bool GivesInput(const Action& action, std::size_t input) {
  if (action.kind != Action::Kind::kPredict) return false;
  const std::span<const double> values = action.parts().values;
  return !values.empty() && !std::isnan(values[input]);
}

// Where the step begins that a sample at this place in the window describes.
template <typename Window>
Nanos StartOfStep(const Window& window, std::size_t place, std::size_t input, Nanos horizon) {
  while (place > 0) {
    const Action& earlier = window.action(--place);
    if (GivesInput(earlier, input) || earlier.time <= horizon) return earlier.time;
  }
  const bool starts_at_event = window.earliest_time() == kNoTime && window.action_count() > 0;
  return starts_at_event ? window.action(0).time : window.earliest_time();
}

// NaN unless the sample is a late one.
template <typename Window>
double NextSample(const Window& window, std::size_t place, std::size_t input) {
  for (; place < window.action_count(); ++place) {
    if (GivesInput(window.action(place), input)) return window.action(place).parts().values[input];
  }
  return kNaN;
}

// Adds what one event's actions need, if they are such a sample. The result is in order. The window
// is a LateWindow, or lists its actions as that does.
template <typename Window>
void Backdate(const Model& model, const Window& window, std::vector<Action>& actions) {
  // A Predict that moves on describes that move.
  if (actions.size() > 1 || actions[0].kind != Action::Kind::kPredict || actions[0].time == kNoTime)
    return;
  struct Setting {
    Nanos time;
    std::size_t input;
    double value;
  };
  thread_local std::vector<Setting> settings;
  settings.clear();
  const Nanos time = actions[0].time;
  const std::size_t place = window.CountBefore(actions[0]);
  for (const std::size_t input : model.backdated_inputs) {
    if (!GivesInput(actions[0], input)) continue;
    const double own = actions[0].parts().values[input];
    const Nanos start = StartOfStep(window, place, input, time - model.late_window);
    if (start != kNoTime && start < time) settings.push_back({start, input, own});
    // A late sample ends its own step, and the next one's begins here.
    if (const double next = NextSample(window, place, input); !std::isnan(next))
      settings.push_back({time, input, next});
  }
  std::ranges::sort(settings, {}, &Setting::time);
  thread_local std::vector<double> values;
  for (auto setting = settings.begin(); setting != settings.end();) {
    const Nanos shared = setting->time;
    values.assign(model.inputs.size(), kNaN);
    for (; setting != settings.end() && setting->time == shared; ++setting)
      values[setting->input] = setting->value;
    actions.insert(actions.end() - (shared < time ? 1 : 0),
                   {Action::Kind::kBackdate, shared, {.values = values}});
  }
}

// Folds in one event's actions. It returns them with those that backdating added, until the next
// call.
template <typename Window>
std::span<const Action> InsertBackdated(Window& window, const Model& model,
                                        std::span<const Action> actions, StepReport& report) {
  if (!model.backdated_inputs.empty()) {
    thread_local std::vector<Action> all;
    all.assign(actions.begin(), actions.end());
    Backdate(model, window, all);
    actions = all;
  }
  window.Insert(actions, report);
  return actions;
}

}  // namespace kalmand
