#include "cli/kalmanctl/display.h"

#include <fmt/core.h>

#include <map>

#include "common/files/stamps.h"
#include "core/base/text.h"
#include "core/model/compile.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

using Rows = std::vector<std::vector<std::string>>;

std::string Aligned(const Rows& rows) {
  std::vector<std::size_t> widths(rows.front().size());
  for (const auto& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i)
      widths[i] = std::max(widths[i], Printable(row[i]).size());
  }
  std::string text;
  for (const auto& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      text += fmt::format("{:<{}}", Printable(row[i]), widths[i] + 2);
    }
    text.erase(text.find_last_not_of(' ') + 1) += '\n';
  }
  return text;
}

std::string TimeOf(const v1::Estimate& estimate) {
  return estimate.has_time_ns() ? FormatSeconds(estimate.time_ns()) : "not started";
}

// Down to a hundredth of the stddev, however large the mean.
std::string MeanOf(double mean, double stddev) {
  if (std::isnan(mean)) return "undetermined";
  const double digits = std::log10(std::abs(mean) / stddev) + 4;
  return fmt::format("{:.{}g}", mean, digits > 4 ? static_cast<int>(std::min(digits, 15.0)) : 4);
}

std::string LabelsOf(const v1::SessionSpec& spec) {
  std::string text;
  for (const auto& [key, value] :
       std::map<std::string, std::string>(spec.labels().begin(), spec.labels().end())) {
    text += fmt::format("{}{}={}", text.empty() ? "" : " ", key, value);
  }
  return text;
}

std::string CountsOf(const v1::OutcomeCounts& counts) {
  return fmt::format("{} applied, {} gated, {} refused", counts.applied(), counts.gated(),
                     counts.refused());
}

std::string NameOf(v1::Condition condition) {
  switch (condition) {
    case v1::CONDITION_HEALTHY:
      return "healthy";
    case v1::CONDITION_SUSPECT:
      return "suspect";
    case v1::CONDITION_FAILING:
      return "failing";
    default:
      return "unknown";
  }
}

std::string SensorReport(const v1::Health& health) {
  if (health.sensors().empty()) return "";
  Rows rows = {{"SENSOR", "APPLIED", "GATED", "REFUSED", "NIS RATIO", "BAND", "AGE (s)", "BIAS"}};
  std::string verdicts;
  for (const v1::SensorHealth& sensor : health.sensors()) {
    const v1::OutcomeCounts& counts = sensor.counts();
    auto& row = rows.emplace_back(std::vector{sensor.name(), std::to_string(counts.applied()),
                                              std::to_string(counts.gated()),
                                              std::to_string(counts.refused())});
    verdicts += Printable(sensor.verdict()) + '\n';
    if (!sensor.has_nis_ratio()) continue;
    row.insert(row.end(),
               {Rounded(sensor.nis_ratio()),
                fmt::format("{:.2f} to {:.2f}", sensor.nis_ratio_low(), sensor.nis_ratio_high()),
                Rounded(sensor.age()), ""});
    for (const double bias : sensor.bias()) row.back() += fmt::format("{:+.2g} ", bias);
  }
  return '\n' + Aligned(rows) + '\n' + verdicts;
}

// A value that differs from its model's is marked with that.
std::string ParameterReport(const v1::Session& session) {
  if (session.parameters().empty()) return "";
  const Model model = CompileModel(session.spec().model());
  std::array<Rows, 2> tables = {Rows{{"PARAMETER", "VALUE", "IN THE MODEL"}},
                                Rows{{"NOISE", "VALUE", "IN THE MODEL"}}};
  for (std::size_t i = 0; i < model.parameters.size(); ++i) {
    const auto present = session.parameters().find(model.parameters[i]);
    if (present == session.parameters().end()) continue;
    const double stated = model.parameter_values[i];
    tables[i < model.own_parameters ? 0 : 1].push_back(
        {present->first, Exact(present->second), present->second == stated ? "" : Exact(stated)});
  }
  const auto& scales = session.estimate().sensor_noise_scales();
  for (int i = 0; const Sensor& sensor : model.sensors) {
    if (sensor.adaptation && i < scales.size())
      tables[1].push_back({sensor.name + ", learnt factor", Rounded(scales[i])});
    ++i;
  }
  std::string text;
  for (const Rows& rows : tables) text += rows.size() > 1 ? '\n' + Aligned(rows) : "";
  return text;
}

std::string RoundedOrDash(double value) { return std::isnan(value) ? "-" : Rounded(value); }

double MeanOfSum(double sum, std::uint64_t count) { return sum / static_cast<double>(count); }

}  // namespace

std::string ComparisonReport(const Comparison& comparison) {
  Rows totals = {{"", "STORED", "PROPOSED"}, {"refused"}, {"events not healthy"}, {"health now"}};
  Rows sensors = {
      {"SENSOR", "MODEL", "READINGS", "GATED", "REFUSED", "NIS RATIO", "LOG-LIKELIHOOD"}};
  std::string verdicts;
  for (const std::size_t side : {0, 1}) {
    totals[1].push_back(std::to_string(comparison.refused[side]));
    totals[2].push_back(std::to_string(comparison.unhealthy[side]));
    totals[3].push_back(NameOf(comparison.health[side].condition()));
    verdicts += (side == 0 ? "stored: " : "proposed: ") +
                Printable(comparison.health[side].verdict()) + '\n';
  }
  for (const auto& [name, row] : comparison.sensors) {
    for (const std::size_t side : {0, 1}) {
      const Comparison::Readings& readings = row.readings[side];
      const bool has_gain = side == 1 && row.shared > 0;
      sensors.push_back({name, side == 0 ? "stored" : "proposed", std::to_string(readings.count),
                         std::to_string(readings.gated), std::to_string(readings.refused),
                         RoundedOrDash(MeanOfSum(readings.nis, readings.components)),
                         has_gain ? fmt::format("{:+.3g}", MeanOfSum(row.gain, row.shared)) : ""});
    }
  }
  Rows states = {{"STATE", "RMS DIFFERENCE", "LARGEST", "STORED STDDEV", "PROPOSED STDDEV"}};
  for (const Comparison::StateRow& row : comparison.states) {
    states.push_back({row.name, RoundedOrDash(std::sqrt(MeanOfSum(row.squares, row.count))),
                      RoundedOrDash(row.count > 0 ? row.largest : kNaN),
                      RoundedOrDash(row.last_stddev[0]), RoundedOrDash(row.last_stddev[1])});
  }
  if (!comparison.first_new_refusal.empty())
    verdicts += "first new refusal: " + Printable(comparison.first_new_refusal) + '\n';
  for (const std::string& note : comparison.notes) verdicts += "note: " + Printable(note) + '\n';
  return "compared " + Counted(comparison.compared, "event") + "\n\n" + Aligned(totals) + '\n' +
         (sensors.size() > 1 ? Aligned(sensors) + '\n' : "") + Aligned(states) + '\n' + verdicts;
}

std::string SessionTable(const std::vector<v1::Session>& sessions) {
  Rows rows = {
      {"ID", "MODEL", "FILTER", "HEALTH", "TIME", "APPLIED", "GATED", "REFUSED", "LABELS"}};
  for (const v1::Session& session : sessions) {
    const v1::OutcomeCounts& counts = session.counts();
    rows.push_back({session.spec().id(), session.spec().model().name(), session.filter(),
                    NameOf(session.health().condition()), TimeOf(session.estimate()),
                    std::to_string(counts.applied()), std::to_string(counts.gated()),
                    std::to_string(counts.refused()), LabelsOf(session.spec())});
  }
  return Aligned(rows);
}

std::string SessionReport(const v1::Session& session) {
  const v1::Model& model = session.spec().model();
  const v1::Estimate& estimate = session.estimate();
  const v1::Health& health = session.health();
  Rows facts = {{"session", session.spec().id()}, {"labels", LabelsOf(session.spec())},
                {"model", model.name()},          {"filter", session.filter()},
                {"time", TimeOf(estimate)},       {"events", CountsOf(session.counts())}};
  if (session.revision() > 0)
    facts.insert(facts.begin() + 3, {"revision", std::to_string(session.revision())});
  if (!session.spec().group().empty()) facts.push_back({"group", session.spec().group()});
  facts.push_back({"health", NameOf(health.condition()) + ": " + health.verdict()});
  facts.push_back({"idle", fmt::format("{:.1f} s", health.idle())});
  facts.push_back(
      {"upkeep", fmt::format("clock jumps {}, recoveries {}, repairs {}", health.clock_jumps(),
                             health.recoveries(), health.repairs())});
  if (health.gaps() > 0) {
    facts.push_back({"gaps", fmt::format("{}, with {} missing from the history", health.gaps(),
                                         Counted(health.missed_events(), "event"))});
  }
  if (session.spec().has_time_to_live()) {
    facts.push_back({"time to live", Exact(session.spec().time_to_live()) + " s"});
  }
  if (!health.last_refusal().empty()) facts.push_back({"last refusal", health.last_refusal()});
  for (int i = 0; i < estimate.mode_probabilities_size(); ++i) {
    facts.push_back({"mode " + model.modes(i).name(), Rounded(estimate.mode_probabilities(i))});
  }
  if (estimate.has_process_noise_scale())
    facts.push_back({"process noise scale", Rounded(estimate.process_noise_scale())});
  if (const v1::Place& place = estimate.place(); estimate.has_place()) {
    facts.push_back({"place", fmt::format("{:.8f}, {:.8f}, {:.2f} m", place.latitude(),
                                          place.longitude(), place.height())});
  }
  Rows states = {{"STATE", "MEAN", "STDDEV", "UNIT"}};
  for (int i = 0; const std::string& name : session.states()) {
    const auto declared =
        std::find_if(model.states().begin(), model.states().end(), [&](const v1::State& state) {
          return name == state.name() || name.starts_with(state.name() + ".");
        });
    states.push_back({name, MeanOf(estimate.mean(i), estimate.stddev(i)),
                      Rounded(estimate.stddev(i)),
                      declared == model.states().end() ? "" : declared->unit()});
    ++i;
  }
  for (const v1::DerivedValue& derived : estimate.derived()) {
    states.push_back({derived.name(), MeanOf(derived.value(), derived.stddev()),
                      Rounded(derived.stddev()), derived.unit()});
  }
  return Aligned(facts) + '\n' + Aligned(states) + ParameterReport(session) + SensorReport(health);
}

std::string ModelTable(const v1::ListModelsResponse& response) {
  Rows rows;
  for (const auto& entry : response.models()) rows.push_back({entry.name(), entry.summary()});
  return Aligned(rows);
}

std::string InspectionReport(const Inspection& inspection) {
  Rows rows = {{"CHANNEL", "TYPE", "COUNT", "RATE", "SPAN"}};
  ChannelSummary whole;
  for (const ChannelSummary& channel : inspection.channels) {
    const std::optional<double> rate = channel.rate();
    rows.push_back(
        {channel.name, channel.type, std::to_string(channel.count),
         rate ? fmt::format("{:.4g} Hz", *rate) : "",
         rate ? fmt::format("{:.1f} s", ToSeconds(channel.latest - channel.earliest)) : ""});
    whole.earliest = std::min(whole.earliest, channel.earliest);
    whole.latest = std::max(whole.latest, channel.latest);
  }
  std::string text = Aligned(rows) + '\n';
  if (whole.has_span()) {
    text +=
        fmt::format("It spans {:.1f} s, from {} to {}.\n", ToSeconds(whole.latest - whole.earliest),
                    FormatSeconds(whole.earliest), FormatSeconds(whole.latest));
  }
  if (!inspection.command.empty()) return text + "Try: " + inspection.command + '\n';
  return text +
         "No ready-made model fits it as it is. Give `kalmanctl replay` a --mapping, or --column "
         "for a table.\n";
}

std::string FieldTable(const std::vector<FieldSummary>& fields) {
  Rows rows = {{"FIELD", "COUNT", "LEAST", "MEAN", "MOST"}};
  for (const FieldSummary& field : fields) {
    std::vector<std::string>& row =
        rows.emplace_back(std::vector{field.path, field.text ? "" : std::to_string(field.count)});
    if (field.text) row.push_back("'" + *field.text + "'");
    for (const double number :
         {field.least, field.sum / static_cast<double>(field.count), field.most}) {
      if (field.count > 0) row.push_back(fmt::format("{:.10g}", number));
    }
  }
  return Aligned(rows);
}

std::string AnalysisReport(const v1::Analysis& analysis) {
  const auto yes_or_no = [](bool yes) { return yes ? "yes" : "no"; };
  Rows facts = {{"filter", analysis.filter()}};
  if (analysis.has_observability_rank()) {
    facts.push_back({"linear", yes_or_no(analysis.linear())});
    facts.push_back({"observability rank",
                     fmt::format("{} of {}", analysis.observability_rank(), analysis.dimension())});
    std::string hidden;
    for (const std::string& name : analysis.unobservable_states()) {
      hidden += (hidden.empty() ? "" : ", ") + name;
    }
    if (!hidden.empty()) facts.push_back({"unobservable", hidden});
    facts.push_back({"detectable", yes_or_no(analysis.detectable())});
    facts.push_back({"stabilizable", yes_or_no(analysis.stabilizable())});
  }
  if (analysis.portable_steps().empty()) facts.push_back({"path", "every step is compiled"});
  for (const v1::PortableStep& one : analysis.portable_steps())
    facts.push_back({"path", "portable for " + one.step() + ": " + one.reason()});
  for (const std::string& note : analysis.notes()) facts.push_back({"note", note});
  if (!analysis.has_steady_state()) return Aligned(facts);

  const v1::SteadyState& steady = analysis.steady_state();
  facts.push_back({"steady state", "with every reading each " + Exact(steady.interval()) + " s"});
  const auto table = [&](const char* title, const auto& columns, const v1::Matrix& matrix) {
    Rows rows = {{title}};
    rows[0].insert(rows[0].end(), columns.begin(), columns.end());
    for (int i = 0; i < matrix.rows_size(); ++i) {
      rows.push_back({analysis.states(i)});
      for (const double value : matrix.rows(i).values()) {
        rows.back().push_back(fmt::format("{:.6g}", value));
      }
    }
    return '\n' + Aligned(rows);
  };
  return Aligned(facts) + table("GAIN", steady.outputs(), steady.gain()) +
         table("COVARIANCE", analysis.states(), steady.covariance());
}

std::string EstimateLine(const v1::NamedEstimate& estimate) {
  std::string text = estimate.session_id() + "  " + TimeOf(estimate.estimate());
  for (int i = 0; i < estimate.states_size(); ++i) {
    text += fmt::format("  {} = {} +- {}", estimate.states(i),
                        MeanOf(estimate.estimate().mean(i), estimate.estimate().stddev(i)),
                        Rounded(estimate.estimate().stddev(i)));
  }
  for (const v1::DerivedValue& derived : estimate.estimate().derived()) {
    text += fmt::format("  {} = {} +- {}", derived.name(),
                        MeanOf(derived.value(), derived.stddev()), Rounded(derived.stddev()));
  }
  return Printable(text) + '\n';
}

}  // namespace kalmand
