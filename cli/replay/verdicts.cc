#include "cli/replay/verdicts.h"

#include <fmt/core.h>

#include <ostream>

#include "common/files/estimate_table.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

std::string InSession(const std::string& session) {
  return session.empty() ? "" : "session " + Quoted(session) + ": ";
}

}  // namespace

void Verdicts::Line::TakeIfWorse(const std::string& other_session, v1::Condition other,
                                 const std::string& other_text) {
  if (!text.empty() && other <= condition) return;
  session = other > v1::CONDITION_HEALTHY ? other_session : "";
  condition = other;
  text = other_text;
}

void Verdicts::Line::Print(std::ostream& notes, const std::string& more) const {
  const std::string_view name = condition == v1::CONDITION_UNSPECIFIED
                                    ? "unjudged"
                                    : HealthName(static_cast<v1::Outcome::Health>(condition));
  notes << fmt::format("{}: {}{}{}\n", name, InSession(session), Printable(text), more);
}

void Verdicts::Add(const std::string& session, const v1::Health& health, bool has_started) {
  bool is_failing = health.condition() == v1::CONDITION_FAILING || !has_started;
  bool is_a_sensors = false;
  sensors_.resize(static_cast<std::size_t>(health.sensors_size()));
  for (std::size_t i = 0; const v1::SensorHealth& sensor : health.sensors()) {
    Line& line = sensors_[i++];
    const v1::OutcomeCounts& counts = sensor.counts();
    line.TakeIfWorse(session, sensor.condition(), sensor.verdict());
    line.counts.set_applied(line.counts.applied() + counts.applied());
    line.counts.set_gated(line.counts.gated() + counts.gated());
    line.counts.set_refused(line.counts.refused() + counts.refused());
    is_a_sensors = is_a_sensors || sensor.verdict() == health.verdict();
    if (counts.gated() > counts.applied() + 1) {
      is_failing = true;
      line.TakeIfWorse(session, v1::CONDITION_FAILING,
                       sensor.name() + ": the gate rejected most of its readings");
    }
  }
  if (!has_started) {
    own_.TakeIfWorse(
        session, v1::CONDITION_FAILING,
        "the model never started: some state is still undetermined, for want of a first reading");
  }
  if (health.condition() > v1::CONDITION_HEALTHY && !is_a_sensors)
    own_.TakeIfWorse(session, health.condition(), health.verdict());
  failing_ += is_failing ? 1 : 0;
}

void Verdicts::AddBlunder(const std::string& session, const std::string& text) {
  blunders_.push_back(InSession(session) + Printable(text));
}

void Verdicts::Print(std::ostream& notes) const {
  for (const Line& line : sensors_) {
    const v1::OutcomeCounts& counts = line.counts;
    const std::uint64_t all = counts.applied() + counts.gated() + counts.refused();
    std::string more = all == 0 ? "" : " (" + Counted(all, "reading");
    if (counts.gated() > 0) more += fmt::format(", {} gated", counts.gated());
    if (counts.refused() > 0) more += fmt::format(", {} refused", counts.refused());
    line.Print(notes, all == 0 ? "" : more + ")");
  }
  if (!own_.text.empty()) own_.Print(notes, "");
  for (const std::string& blunder : blunders_) notes << "likely cause: " << blunder << '\n';
}

}  // namespace kalmand
