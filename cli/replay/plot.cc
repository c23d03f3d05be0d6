#include "cli/replay/plot.h"

#include <fmt/format.h>

#include <filesystem>
#include <sstream>

#include "cli/mapping/converter.h"
#include "common/dashboard/assets.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr std::size_t kMostItems = 4000;

template <typename Numbers>
std::string JsonNumbers(const Numbers& numbers, int digits) {
  std::string text;
  for (const double number : numbers) {
    text += text.empty() ? "" : ",";
    text += std::isfinite(number) ? fmt::format("{:.{}g}", number, digits) : "\"NaN\"";
  }
  return "[" + text + "]";
}

std::string JsonEstimate(const v1::Estimate& estimate, int derived_count, bool with_covariance) {
  std::vector<std::string> derived;
  for (int i = 0; i < std::min(derived_count, estimate.derived_size()); ++i) {
    const v1::DerivedValue& one = estimate.derived(i);
    derived.push_back(fmt::format(R"({{"name":{},"unit":{},"value":"{:.7g}","stddev":"{:.4g}"}})",
                                  JsonString(one.name()), JsonString(one.unit()), one.value(),
                                  one.stddev()));
  }
  return fmt::format(
      R"({{"time_ns":"{}","mean":{},"stddev":{},"covariance":{},"discontinuities":"{}","undetermined":{},"derived":[{}]}})",
      estimate.time_ns(), JsonNumbers(estimate.mean(), 11), JsonNumbers(estimate.stddev(), 4),
      with_covariance ? JsonNumbers(estimate.covariance(), 6) : "[]", estimate.discontinuities(),
      estimate.undetermined(), fmt::join(derived, ","));
}

// The dashboard's modules as one. Each of their imports is one line.
std::string Script() {
  std::string script;
  for (const char* name :
       {"dom.js", "pose.js", "map.js", "charts.js", "estimate_plots.js", "report.js"}) {
    std::istringstream lines{std::string(*FindAsset(name))};
    for (std::string line; std::getline(lines, line);) {
      if (!line.starts_with("import ")) script.append(line).append("\n");
    }
  }
  return script;
}

}  // namespace

std::string* Plot::Series::Next() {
  if (items_.size() == kMostItems) {
    for (std::size_t i = 1; i < kMostItems / 2; ++i) items_[i] = std::move(items_[2 * i]);
    items_.resize(kMostItems / 2);
    stride_ *= 2;
  }
  return count_++ % stride_ == 0 ? &items_.emplace_back() : nullptr;
}

Plot::Plot(const std::string& path, const v1::Model& spec, const Model& model)
    : path_(path), file_(path), spec_(spec), model_(model), layout_(model.states, model.geodetic) {
  if (!file_)
    Reject("--plot",
           "cannot write " + Quoted(path) + ": " + std::generic_category().message(errno));
}

void Plot::AddEstimate(const std::string& session, const v1::Estimate& estimate) {
  Track& track = tracks_[session];
  if (std::string* const item = track.estimates.Next())
    *item = JsonEstimate(estimate, spec_.derived_size(), false);
  track.last = estimate;
}

void Plot::AddOutcome(const std::string& session, const v1::Event& event,
                      const v1::Outcome& outcome) {
  if (!outcome.has_nis()) return;
  const auto named = std::ranges::find(model_.sensors, event.update().sensor(), &Sensor::name);
  const Sensor& sensor = named == model_.sensors.end() ? model_.sensors[0] : *named;
  AddFix(session, sensor, event.update(), outcome);
  std::string* const item = tracks_[session].nis[sensor.name].Next();
  if (item == nullptr) return;
  const auto measured = std::count_if(outcome.innovation().begin(), outcome.innovation().end(),
                                      [](double one) { return !std::isnan(one); });
  *item = fmt::format(R"(["{}",{:.3g},{}])", outcome.estimate().time_ns(),
                      outcome.nis() / static_cast<double>(measured),
                      outcome.status() == v1::Outcome::STATUS_GATED);
}

void Plot::AddFix(const std::string& session, const Sensor& sensor, const v1::Update& update,
                  const v1::Outcome& outcome) {
  const std::optional<GeodeticPlaces> outputs =
      sensor.geodetic ? sensor.geodetic : PositionOutputsOf(sensor);
  if (!outputs || !layout_.has_position() || update.values_size() != std::ssize(sensor.outputs))
    return;
  const double north = update.values(static_cast<int>(outputs->latitude));
  const double east = update.values(static_cast<int>(outputs->longitude));
  const std::optional<Triple<double>> point =
      sensor.geodetic ? layout_.Read(outcome.estimate(), {}).Locate({north, east, kNaN})
                      : Triple<double>{east, north, 0};
  if (!point || !std::isfinite((*point)[0] + (*point)[1])) return;
  if (std::string* const item = tracks_[session].fixes.Next())
    *item = fmt::format("[{:.9g},{:.9g},{}]", (*point)[0], (*point)[1],
                        outcome.status() == v1::Outcome::STATUS_GATED);
}

void Plot::AddTruth(const std::string& session, double x, double y) {
  if (std::string* const item = tracks_[session].truth.Next())
    *item = fmt::format("[{:.9g},{:.9g}]", x, y);
}

std::string Plot::Data(const std::vector<std::string>& logs) const {
  std::string title = spec_.name().empty() ? "Replay of " : spec_.name() + " on ";
  for (const std::string& log : logs) {
    title += (&log == logs.data() ? "" : ", ") +
             (log == "-" ? "standard input" : std::filesystem::path(log).filename().string());
  }
  std::vector<std::string> states;
  std::vector<std::string> units;
  for (const std::string& name : model_.states) {
    const auto own =
        std::find_if(spec_.states().begin(), spec_.states().end(), [&](const v1::State& state) {
          return name == state.name() || name.starts_with(state.name() + ".");
        });
    states.push_back(JsonString(name));
    units.push_back(JsonString(own == spec_.states().end() ? "" : own->unit()));
  }
  std::vector<std::string> sessions;
  for (const auto& [name, track] : tracks_) {
    std::vector<std::string> nis;
    nis.reserve(track.nis.size());
    for (const auto& [sensor, series] : track.nis) {
      nis.push_back(fmt::format("{}:[{}]", JsonString(sensor), fmt::join(series.items(), ",")));
    }
    std::vector<std::string> estimates = track.estimates.items();
    if (estimates.empty()) continue;
    estimates.back() = JsonEstimate(track.last, spec_.derived_size(), true);
    sessions.push_back(fmt::format(
        R"({{"name":{},"rows":{},"estimates":[{}],"nis":{{{}}},"fixes":[{}],"truth":[{}]}})",
        JsonString(name), track.estimates.count(), fmt::join(estimates, ",\n"), fmt::join(nis, ","),
        fmt::join(track.fixes.items(), ","), fmt::join(track.truth.items(), ",")));
  }
  return fmt::format(R"({{"title":{},"states":[{}],"units":[{}],"sessions":[{}]}})",
                     JsonString(title), fmt::join(states, ","), fmt::join(units, ","),
                     fmt::join(sessions, ","));
}

void Plot::Write(const std::vector<std::string>& logs) {
  file_
      << R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'">
<title>kalmand</title><style>)"
      << *FindAsset("dygraph.min.css") << *FindAsset("style.css")
      << R"(</style></head><body><header><span class="brand">kalmand</span>Replay</header><main></main>
<script id="report" type="application/json">)"
      << Data(logs) << "</script>\n<script>" << *FindAsset("dygraph.min.js")
      << "\n</script>\n<script type=\"module\">" << Script() << "</script></body></html>\n";
  if (!file_.flush()) Reject("--plot", "cannot write " + Quoted(path_));
}

}  // namespace kalmand
