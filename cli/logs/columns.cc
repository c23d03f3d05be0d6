#include "cli/logs/columns.h"

#include <algorithm>
#include <cctype>

#include "core/base/text.h"

namespace kalmand {
namespace {

using Kind = Column::Kind;
constexpr const char* kEventName = "kalmand.event";
constexpr const char* kStartName = "kalmand.start";

using Candidate = ColumnNames::Candidate;

std::vector<Candidate> CandidatesOf(const Model& model) {
  std::vector<Candidate> all = {
      {"time", "time", {Kind::kTime, 9}},       {"timestamp", "time", {Kind::kTime, 9}},
      {"time_ms", "time_ms", {Kind::kTime, 6}}, {"time_us", "time_us", {Kind::kTime, 3}},
      {"time_ns", "time_ns", {Kind::kTime, 0}}, {"session", "session", {Kind::kSession}},
      {kEventName, kEventName, {Kind::kEvent}}, {kStartName, kStartName, {Kind::kStart}}};
  const auto add = [&](const std::string& prefix, std::span<const std::string> names,
                       const std::string& suffix, Column column) {
    for (const std::string& name : names) {
      const std::string own = name + suffix;
      all.push_back({prefix + own, prefix + own, column});
      if (column.kind >= Kind::kValue) all.push_back({own, prefix + own, column});
      // gyro_x for gyro.x, and range_7 for range.7.
      if (const std::size_t dot = name.rfind('.'); dot != std::string::npos) {
        std::string joined = own;
        joined[dot] = '_';
        all.push_back({prefix + joined, prefix + own, column});
        if (column.kind >= Kind::kValue) all.push_back({joined, prefix + own, column});
      }
      ++column.index;
    }
  };
  add("reset.", model.states, "", {Kind::kResetMean});
  add("reset.", model.states, ".stddev", {Kind::kResetStddev});
  add("", std::span(model.parameters).first(model.own_parameters), "", {Kind::kParameter});
  add("", model.inputs, "", {Kind::kInput});
  add("", model.dynamics.function.noises, ".stddev", {Kind::kNoiseStddev});
  for (std::size_t i = 0; i < model.sensors.size(); ++i) {
    const Sensor& sensor = model.sensors[i];
    add(sensor.name + ".", sensor.outputs, "", {Kind::kValue, 0, i});
    if (sensor.has_values) add(sensor.name + ".", sensor.outputs, ".stddev", {Kind::kStddev, 0, i});
    add(sensor.name + ".", sensor.arguments, "", {Kind::kArgument, 0, i});
    if (sensor.sighting)
      add(sensor.name + ".", {&sensor.sighting->name, 1}, "", {Kind::kTarget, 0, i});
  }
  return all;
}

}  // namespace

bool SameLetters(std::string_view a, std::string_view b) {
  const auto lower = [](char c) { return std::tolower(static_cast<unsigned char>(c)); };
  return std::ranges::equal(a, b, {}, lower, lower);
}

bool IsAbsentCell(std::string_view cell) {
  constexpr std::array<std::string_view, 7> kMarks = {"NA",   "N/A",  "NaN", "-NaN",
                                                      "null", "None", "#N/A"};
  if (cell.empty() || (cell[0] >= '0' && cell[0] <= '9')) return cell.empty();
  return std::ranges::any_of(kMarks,
                             [&](std::string_view mark) { return SameLetters(mark, cell); });
}

ColumnNames::ColumnNames(const Model& model) : model_(model), candidates_(CandidatesOf(model)) {}

// Exact names win over other letter cases, and full names over shorthands.
Column ColumnNames::Match(const std::string& name, const std::string& place) const {
  const auto rank = [&](const Candidate& candidate) {
    return (candidate.name == name ? 0 : 2) + (candidate.name == candidate.full_name ? 0 : 1);
  };
  std::vector<const Candidate*> matches;
  for (const Candidate& candidate : candidates_) {
    if (SameLetters(candidate.name, name)) matches.push_back(&candidate);
  }
  if (matches.empty()) return {};
  std::ranges::stable_sort(matches, {}, [&](const Candidate* match) { return rank(*match); });
  if (matches.size() > 1 && rank(*matches[0]) == rank(*matches[1])) {
    Reject(place,
           "column " + Quoted(name) + " is ambiguous: it could be " +
               Quoted(matches[0]->full_name) + " or " +
               (matches[0]->full_name == matches[1]->full_name ? "another of that name in the model"
                                                               : Quoted(matches[1]->full_name)));
  }
  return matches[0]->column;
}

bool ColumnNames::Knows(std::string_view name) const {
  return std::ranges::any_of(candidates_,
                             [&](const Candidate& own) { return SameLetters(own.name, name); });
}

std::string ColumnNames::NearestTo(std::string_view name) const {
  std::vector<std::string> known;
  known.reserve(candidates_.size());
  for (const Candidate& candidate : candidates_) known.push_back(candidate.name);
  return NearestHint(name, known);
}

std::string ColumnNames::UnitOf(const Column& column) const {
  if (column.kind == Kind::kTime) return "s";
  if (column.kind == Kind::kInput) return model_.input_units[column.index];
  if (column.kind != Kind::kValue && column.kind != Kind::kStddev) return "";
  const Sensor& sensor = model_.sensors[column.sensor];
  if (const auto& places = sensor.geodetic) {
    if (column.index == places->latitude || column.index == places->longitude)
      return column.kind == Kind::kValue ? "deg" : "m";
    if (column.index == places->height) return "m";
  }
  if (column.index < sensor.units.size() && !sensor.units[column.index].empty())
    return sensor.units[column.index];
  const std::vector<bool>& is_angle = sensor.function.is_angle;
  return column.index < is_angle.size() && is_angle[column.index] ? "rad" : "";
}

std::vector<NamedColumn> WritableColumns(const Model& model) {
  const std::vector<Candidate> candidates = CandidatesOf(model);
  const auto reads_back = [&](const Candidate& own) {
    const auto is_rival = [&](const Candidate& other) {
      return &other != &own && other.name == own.name && other.name == other.full_name;
    };
    // The apostrophe that keeps a spreadsheet from running a name would hide it from the reader.
    return std::ranges::none_of(candidates, is_rival) && own.name.find_first_of("=+-@ ") != 0 &&
           !own.name.ends_with(' ');
  };
  std::vector<NamedColumn> columns;
  for (const Candidate& candidate : candidates) {
    const bool is_time = candidate.column == Column{Kind::kTime, 9} && columns.empty();
    if (!is_time &&
        (candidate.column.kind <= Kind::kEvent || candidate.name != candidate.full_name))
      continue;
    if (!reads_back(candidate)) {
      columns.resize(std::min<std::size_t>(columns.size(), 1));
      break;
    }
    columns.push_back({candidate.name, candidate.column});
  }
  columns.push_back({kEventName, {Kind::kEvent}});
  columns.push_back({kStartName, {Kind::kStart}});
  return columns;
}

}  // namespace kalmand
