#include "cli/ros/diagnostics.h"

#include <fmt/format.h>

#include "cli/results/ros_messages.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

enum class Level : std::uint8_t { kOk, kWarn, kError };

struct Diagnostic {
  std::string name;
  Level level;
  std::string text;
  std::vector<std::pair<std::string, std::string>> values = {};
};

Level LevelOf(v1::Condition condition) {
  if (condition == v1::CONDITION_FAILING) return Level::kError;
  return condition == v1::CONDITION_HEALTHY ? Level::kOk : Level::kWarn;
}

Diagnostic WarningIf(const std::string& name, const std::string& problem) {
  return {name, problem.empty() ? Level::kOk : Level::kWarn,
          problem.empty() ? "no problem seen" : problem};
}

std::vector<Diagnostic> DiagnosticsOf(const NodeStatus& status) {
  const v1::Health& health = status.health;
  std::vector<Diagnostic> all = {
      {"estimate",
       LevelOf(health.condition()),
       health.verdict(),
       {{"recoveries", std::to_string(health.recoveries())},
        {"clock jumps", std::to_string(health.clock_jumps())},
        {"last refusal", health.last_refusal()}}},
      WarningIf("topics", fmt::format("{}", fmt::join(status.topic_problems, "; "))),
      WarningIf("transforms", status.frame_problem),
      WarningIf("server", status.backlog.problem)};
  all.back().values = {{"backlog", std::to_string(status.backlog.events)}};
  for (const v1::SensorHealth& sensor : health.sensors()) {
    // A ready-made model has many sensors that a robot lacks.
    if (sensor.condition() == v1::CONDITION_UNSPECIFIED) continue;
    all.push_back({"sensor " + sensor.name(),
                   LevelOf(sensor.condition()),
                   sensor.verdict(),
                   {{"applied", std::to_string(sensor.counts().applied())},
                    {"gated", std::to_string(sensor.counts().gated())},
                    {"refused", std::to_string(sensor.counts().refused())},
                    {"NIS ratio", sensor.has_nis_ratio() ? Rounded(sensor.nis_ratio()) : ""}}});
  }
  if (status.silence == 0) return all;
  const std::string silence =
      "no reading has come for " + Rounded(ToSeconds(status.silence)) + " s";
  all[0].level = Level::kError;
  all[0].text = silence + ", so the estimate is only a forecast";
  for (Diagnostic& one : all) {
    if (!one.name.starts_with("sensor ")) continue;
    one.level = std::max(one.level, Level::kWarn);
    one.text = silence;
  }
  return all;
}

}  // namespace

std::string DiagnosticsMessage(const NodeStatus& status, Nanos now) {
  const std::vector<Diagnostic> all = DiagnosticsOf(status);
  CdrMessage message(now, "");
  message.Add(static_cast<std::uint32_t>(all.size()));
  for (const Diagnostic& one : all) {
    message.Add(static_cast<std::uint8_t>(one.level));
    for (const std::string& text : {status.node + ": " + one.name, one.text, status.session})
      message.AddText(text);
    message.Add(static_cast<std::uint32_t>(one.values.size()));
    for (const auto& [key, value] : one.values) {
      message.AddText(key);
      message.AddText(value);
    }
  }
  return message.bytes();
}

}  // namespace kalmand
