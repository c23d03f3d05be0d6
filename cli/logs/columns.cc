#include "cli/logs/columns.h"

#include <algorithm>
#include <cctype>

#include "core/base/text.h"

namespace kalmand {
namespace {

using Kind = Column::Kind;

constexpr const char* kEventName = "kalmand.event";
constexpr const char* kStartName = "kalmand.start";

struct Candidate {
  std::string name;
  std::string full_name;  // Differs for a shorthand.
  Column column;
};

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
  }
  return all;
}

// Exact names win over other letter cases, and full names over shorthands.
Column Match(const std::string& name, const std::vector<Candidate>& candidates,
             const std::string& place) {
  const auto rank = [&](const Candidate& candidate) {
    return (candidate.name == name ? 0 : 2) + (candidate.name == candidate.full_name ? 0 : 1);
  };
  std::vector<const Candidate*> matches;
  for (const Candidate& candidate : candidates) {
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

void CheckPlan(const std::vector<std::string>& header, const Model& model, const std::string& place,
               ColumnPlan& plan) {
  const auto in_model = [](const Column& column) { return column.kind > Kind::kSession; };
  const bool some_unused = !plan.warnings.empty();
  if (some_unused && std::ranges::none_of(plan.columns, in_model)) {
    Reject(place,
           "no column matches the model. A log needs a header of its names, or --column to map "
           "others: " +
               plan.warnings.front());
  }
  if (!plan.Has(Kind::kTime) && !plan.Has(Kind::kEvent) &&
      model.dynamics.kind != Dynamics::Kind::kConstant) {
    if (some_unused) {
      Reject(place, "there is no 'time' column, and " + plan.warnings.front());
    }
    plan.warnings.emplace_back("there is no 'time' column, so the state never moves");
  }
  for (std::size_t i = 0; i < header.size(); ++i) {
    if (plan.columns[i].kind != Kind::kValue && plan.columns[i].kind != Kind::kArgument) continue;
    const std::size_t sensor = plan.columns[i].sensor;
    if (plan.columns[i].kind == Kind::kArgument && !model.sensors[sensor].is_all_constant())
      continue;
    const std::vector<std::string>& arguments = model.sensors[sensor].arguments;
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      if (std::ranges::count(plan.columns, Column{Kind::kArgument, k, sensor}) > 0) continue;
      Reject(place, "column " + Quoted(header[i]) + " needs a column " +
                        Quoted(model.sensors[sensor].name + "." + arguments[k]));
    }
  }
}

}  // namespace

bool SameLetters(std::string_view a, std::string_view b) {
  const auto lower = [](char c) { return std::tolower(static_cast<unsigned char>(c)); };
  return std::ranges::equal(a, b, {}, lower, lower);
}

const std::string& Renamed(const std::string& name, const Renames& renames) {
  auto found = std::ranges::find(renames, name, &Renames::value_type::first);
  if (found == renames.end()) {
    found = std::ranges::find_if(renames,
                                 [&](const auto& pair) { return SameLetters(pair.first, name); });
  }
  return found == renames.end() ? name : found->second;
}

std::function<bool(const std::string&)> KnowsColumn(const Model& model, const Renames& renames) {
  std::vector<std::string> names;
  for (const Candidate& candidate : CandidatesOf(model)) names.push_back(candidate.name);
  const auto is_ours = [names](const std::string& name) {
    return std::ranges::any_of(names,
                               [&](const std::string& own) { return SameLetters(own, name); });
  };
  for (const auto& [theirs, ours] : renames) {
    if (ours.empty() || is_ours(ours)) continue;
    Reject("--column", "the model has no column " + Quoted(ours) + NearestHint(ours, names));
  }
  return [is_ours, &renames](const std::string& name) { return is_ours(Renamed(name, renames)); };
}

bool ColumnPlan::Has(Column::Kind kind) const {
  return std::ranges::find(columns, kind, &Column::kind) != columns.end();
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

ColumnPlan PlanColumns(const std::vector<std::string>& header, const Model& model,
                       const std::string& place) {
  const std::vector<Candidate> candidates = CandidatesOf(model);
  std::vector<std::string> known;
  known.reserve(candidates.size());
  for (const Candidate& candidate : candidates) known.push_back(candidate.name);

  ColumnPlan plan;
  for (const std::string& name : header) {
    const Column column = Match(name, candidates, place);
    const auto twin = std::ranges::find_if(plan.columns, [&](const Column& other) {
      return other == column || (other.kind == Kind::kTime && column.kind == Kind::kTime);
    });
    if (column.kind == Kind::kUnused) {
      if (!name.empty()) {
        plan.warnings.push_back("column " + Quoted(name) + " is not used" +
                                NearestHint(name, known));
      }
    } else if (twin != plan.columns.end()) {
      Reject(place, "columns " +
                        Quoted(header[static_cast<std::size_t>(twin - plan.columns.begin())]) +
                        " and " + Quoted(name) + " mean the same");
    }
    plan.columns.push_back(column);
  }
  CheckPlan(header, model, place, plan);
  return plan;
}

}  // namespace kalmand
