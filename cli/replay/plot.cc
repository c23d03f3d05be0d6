#include "cli/replay/plot.h"

#include <fmt/format.h>

#include <filesystem>
#include <sstream>

#include "common/dashboard/assets.h"
#include "common/files/json_line.h"
#include "common/runtime/version.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr std::size_t kMostItems = 4000;
constexpr std::size_t kMostOutputs = 16;  // As in layout.js.

template <typename Numbers>
std::string JsonNumbers(const Numbers& numbers, int digits) {
  std::string text;
  for (const double number : numbers) {
    text += text.empty() ? "" : ",";
    text += std::isfinite(number) ? fmt::format("{:.{}g}", number, digits) : "\"NaN\"";
  }
  return "[" + text + "]";
}

template <typename SeriesByKey>
std::string JsonItems(const SeriesByKey& all) {
  std::vector<std::string_view> items;
  for (const auto& [key, series] : all)
    items.insert(items.end(), series.items().begin(), series.items().end());
  return fmt::format("[{}]", fmt::join(items, ",\n"));
}

// What the page reads of a spec, as JSON that cannot end the element that holds it.
std::string JsonSpec(const v1::Model& model, const v1::SessionSpec& start) {
  v1::SessionSpec spec;
  *spec.mutable_parameters() = start.parameters();
  v1::Model& shown = *spec.mutable_model();
  *shown.mutable_states() = model.states();
  *shown.mutable_derived() = model.derived();
  *shown.mutable_parameters() = model.parameters();
  *shown.mutable_sensors() = model.sensors();
  *shown.mutable_maps() = model.maps();
  if (model.has_origin()) *shown.mutable_origin() = model.origin();
  std::string text;
  for (const char c : JsonLine(spec, true))
    text += c == '<' ? std::string("\\u003c") : std::string(1, c);
  return text;
}

// The dashboard's modules as one. Each of their imports is one line.
std::string Script() {
  std::string script;
  for (const char* name :
       {"dom.js", "geodesy.js", "pose.js", "layout.js", "run.js", "occupancy.js", "map_labels.js",
        "map_grid.js", "map_scene.js", "map.js", "attitude.js", "ticks.js", "charts.js",
        "estimate_plots.js", "run_view.js", "player.js", "report.js"}) {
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

Plot::Plot(const std::string& path, const v1::Model& spec, const Model& model,
           const v1::SessionSpec& start)
    : path_(path),
      file_(path),
      spec_(spec),
      model_(model),
      start_(start),
      layout_(model.states, model.geodetic) {
  if (!file_)
    Reject("--plot",
           "cannot write " + Quoted(path) + ": " + std::generic_category().message(errno));
}

void Plot::AddEstimate(const std::string& session, const v1::Estimate& estimate) {
  Track& track = tracks_[session];
  if (std::string* const item = track.estimates.Next()) *item = JsonEstimate(estimate);
  track.last = estimate;
}

void Plot::AddOutcome(const std::string& session, const v1::Event& event,
                      const v1::Outcome& outcome) {
  if (outcome.status() == v1::Outcome::STATUS_REFUSED) return;
  Track& track = tracks_[session];
  const auto mark = [&](const std::string& kind, const std::string& text) {
    if (std::string* const item = track.marks[kind].Next()) {
      *item = fmt::format(R"([{},"{}","{}",{}])", outcome.estimate().discontinuities(),
                          outcome.estimate().time_ns(), kind, JsonString(text));
    }
  };
  for (const v1::Notice& notice : outcome.notices())
    mark(v1::Notice::Kind_Name(notice.kind()), notice.text());
  if (event.has_reset()) mark("reset", "");
  if (event.has_set_parameters()) mark("set_parameters", "");
  if (event.has_update()) AddReading(track, event, outcome);
}

void Plot::AddReading(Track& track, const v1::Event& event, const v1::Outcome& outcome) const {
  const auto named = std::ranges::find(model_.sensors, event.update().sensor(), &Sensor::name);
  const Sensor& sensor = named == model_.sensors.end() ? model_.sensors[0] : *named;
  const bool is_scan = sensor.outputs.size() > kMostOutputs;
  if (is_scan && !outcome.has_nis()) return;
  std::string* const item = track.readings[{sensor.name, outcome.status()}].Next();
  if (item == nullptr) return;
  const auto measured = std::count_if(outcome.innovation().begin(), outcome.innovation().end(),
                                      [](double one) { return !std::isnan(one); });
  *item = fmt::format(R"([{},"{}",{},{},"{:.3g}",{},{}])", outcome.estimate().discontinuities(),
                      event.has_time_ns() ? event.time_ns() : outcome.estimate().time_ns(),
                      JsonString(sensor.name), outcome.status() == v1::Outcome::STATUS_GATED,
                      outcome.has_nis() ? outcome.nis() / static_cast<double>(measured) : kNaN,
                      is_scan ? "[]" : JsonNumbers(event.update().values(), 11),
                      is_scan ? "[]" : JsonNumbers(outcome.innovation(), 5));
}

void Plot::AddTruth(const std::string& session, double x, double y) {
  if (std::string* const item = tracks_[session].truth.Next())
    *item = fmt::format("[{:.9g},{:.9g}]", x, y);
}

std::string Plot::JsonEstimate(const v1::Estimate& estimate) const {
  std::vector<std::string> derived;
  for (int i = 0; i < std::min(spec_.derived_size(), estimate.derived_size()); ++i) {
    const v1::DerivedValue& one = estimate.derived(i);
    derived.push_back(
        fmt::format(R"({{"value":"{:.7g}","stddev":"{:.4g}"}})", one.value(), one.stddev()));
  }
  const double xy = layout_.has_position() ? layout_.Read(estimate, {}).covariance[1] : 0;
  const v1::Place& place = estimate.place();
  return fmt::format(
      R"({{"time_ns":"{}","mean":{},"stddev":{},"xy":"{:.4g}","discontinuities":"{}","undetermined":{},"derived":[{}]{}}})",
      estimate.time_ns(), JsonNumbers(estimate.mean(), 11), JsonNumbers(estimate.stddev(), 4), xy,
      estimate.discontinuities(), estimate.undetermined(), fmt::join(derived, ","),
      estimate.has_place() && std::isfinite(place.latitude() + place.longitude() + place.height())
          ? fmt::format(R"(,"place":{{"latitude":{:.9f},"longitude":{:.9f},"height":{:.4f}}})",
                        place.latitude(), place.longitude(), place.height())
          : "");
}

std::string Plot::Data(const std::vector<std::string>& logs) const {
  std::string title = spec_.name().empty() ? "Replay of " : spec_.name() + " on ";
  for (const std::string& log : logs) {
    title += (&log == logs.data() ? "" : ", ") +
             (log == "-" ? "standard input" : std::filesystem::path(log).filename().string());
  }
  std::vector<std::string> states;
  states.reserve(model_.states.size());
  for (const std::string& name : model_.states) states.push_back(JsonString(name));
  std::vector<std::string> sessions;
  for (const auto& [name, track] : tracks_) {
    std::vector<std::string> estimates = track.estimates.items();
    if (estimates.empty()) continue;
    estimates.back() = JsonEstimate(track.last);
    sessions.push_back(fmt::format(
        R"({{"name":{},"rows":{},"estimates":[{}],"readings":{},"marks":{},"truth":[{}]}})",
        JsonString(name), track.estimates.count(), fmt::join(estimates, ",\n"),
        JsonItems(track.readings), JsonItems(track.marks), fmt::join(track.truth.items(), ",")));
  }
  return fmt::format(R"({{"title":{},"spec":{},"states":[{}],"sessions":[{}]}})", JsonString(title),
                     JsonSpec(spec_, start_), fmt::join(states, ","), fmt::join(sessions, ","));
}

void Plot::Write(const std::vector<std::string>& logs) {
  file_
      << R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'">
<title>kalmand</title><style>)"
      << *FindAsset("dygraph.min.css") << *FindAsset("leaflet.css") << *FindAsset("style.css")
      << R"(</style></head><body><header><span class="brand">kalmand</span><span id="crumb">Replay</span><span id="version">)"
      << Version() << R"(</span></header><main></main>
<script id="report" type="application/json">)"
      << Data(logs) << "</script>\n<script>" << *FindAsset("dygraph.min.js")
      << "\n</script>\n<script>" << *FindAsset("leaflet.min.js")
      << "\n</script>\n<script type=\"module\">" << Script() << "</script></body></html>\n";
  if (!file_.flush()) Reject("--plot", "cannot write " + Quoted(path_));
}

}  // namespace kalmand
