#include "cli/logs/header.h"

#include <filesystem>

#include "cli/logs/units.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

using Kind = Column::Kind;

// A header's cell, after --column.
struct Heading {
  std::string whole;
  std::string name;
  std::string unit;
  double sign = 1;
};

Heading OursOf(const std::string& ours, const ColumnNames& names) {
  if (names.Knows(ours)) return {ours, ours, ""};
  const bool is_flipped = ours.starts_with('-');
  const NameAndUnit parts(std::string_view(ours).substr(is_flipped ? 1 : 0));
  return {ours, parts.name, parts.unit, is_flipped ? -1.0 : 1.0};
}

Heading HeadingOf(const std::string& cell, const ColumnNames& names, const Renames& renames,
                  const std::string& path) {
  const std::string plain = names.Knows(cell) ? cell : WithPlainSpaces(cell);
  const NameAndUnit theirs(plain);
  auto found = std::ranges::find(renames, cell, &Renames::value_type::first);
  if (found == renames.end())
    found = std::ranges::find_if(
        renames, [&](const auto& pair) { return NamesCell(pair.first, cell, path); });
  if (found == renames.end())
    return names.Knows(plain) ? Heading{plain, plain, ""}
                              : Heading{plain, theirs.name, theirs.unit};
  Heading ours = OursOf(found->second, names);
  const bool names_unit = SameLetters(ours.name.substr(0, 5), "time_");
  if (ours.unit.empty() && !names_unit && UnitNamed(theirs.unit)) ours.unit = theirs.unit;
  return ours;
}

// "X (rad/s)" and "Gyroscope x (rad/s)" can only be a gyro's. Empty for any other heading.
std::string NameByUnit(const Heading& heading, const std::string& path) {
  const std::optional<Unit> unit = UnitNamed(heading.unit);
  std::string words = std::filesystem::path(path).filename().string() + " " + heading.name;
  for (char& c : words)
    c = c == '_' || c == '.' ? ' ' : static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  if (!unit || !(words.ends_with(" x") || words.ends_with(" y") || words.ends_with(" z")))
    return "";
  // Phones also give the acceleration without gravity, and gravity alone.
  if (words.find("linear") != std::string::npos || words.find("gravity") != std::string::npos)
    return "";
  const std::string axis(1, words.back());
  switch (unit->dimension) {
    case Dimension::kTurnRate:
      return "gyro." + axis;
    case Dimension::kAcceleration:
      return "accel." + axis;
    case Dimension::kMagneticField:
      return "mag." + axis;
    default:
      return "";
  }
}

// Nothing if `theirs` is not known to measure what `ours` does.
std::optional<double> FactorBetween(const std::string& theirs, const std::string& ours) {
  if (theirs.empty() || ours.empty() || theirs == ours) return 1;
  const std::optional<Unit> to = UnitNamed(ours);
  // Some write an acceleration in G.
  const std::optional<Unit> from =
      UnitNamed(theirs == "G" && to && to->dimension == Dimension::kAcceleration ? "g" : theirs);
  if (!from || !to || from->dimension != to->dimension) return std::nullopt;
  return from->factor / to->factor;
}

class ColumnPlanner {
 public:
  ColumnPlanner(const ColumnNames& names, const std::string& path, const std::string& place)
      : names_(names), path_(path), place_(place) {}

  // A name that the model knows as it stands wins over those that have a unit.
  void Reserve(const Heading& heading) {
    if (heading.unit.empty()) plain_.push_back(names_.Match(heading.name, place_));
  }

  void Add(const Heading& heading, const std::string& cell) {
    const std::string guess = NameByUnit(heading, path_);
    const bool is_guess = !guess.empty() && names_.Knows(guess) &&
                          (heading.name.size() == 1 || !names_.Knows(heading.name));
    Column column = names_.Match(is_guess ? guess : heading.name, place_);
    const std::string our_unit = names_.UnitOf(column);
    std::optional<double> factor = FactorBetween(heading.unit, our_unit);
    const auto is_twin = [&](const Column& other) {
      return other == column || (other.kind == Kind::kTime && column.kind == Kind::kTime);
    };
    const bool is_outdone = !heading.unit.empty() && std::ranges::any_of(plain_, is_twin);
    if (column.kind == Kind::kUnused || !factor || is_outdone) {
      const std::string reason =
          column.kind == Kind::kUnused ? names_.NearestTo(heading.name)
          : factor
              ? "; another column means the same"
              : "; " + Quoted(heading.unit) + " is not a unit that converts to " + Quoted(our_unit);
      if (!heading.whole.empty())
        plan.warnings.push_back("column " + Quoted(heading.whole) + " is not used" + reason);
      column = {};
    } else if (const auto twin = std::ranges::find_if(plan.columns, is_twin);
               twin != plan.columns.end()) {
      Reject(place_, "columns " +
                         Quoted(cells_[static_cast<std::size_t>(twin - plan.columns.begin())]) +
                         " and " + Quoted(cell) + " mean the same");
    } else if (is_guess) {
      plan.guessed.push_back(column);
      guesses += (guesses.empty() ? "" : ", ") + Quoted(heading.whole) + " is " + guess;
    } else if (const auto unit = UnitNamed(heading.unit);
               unit && unit->factor != 1 && our_unit.empty()) {
      plan.warnings.push_back("column " + Quoted(heading.whole) +
                              " is taken as it is, since the model states no unit for it");
    }
    if (column.kind == Kind::kTime && !heading.unit.empty()) {
      plan.has_time_unit = true;
      // A decimal unit is read exactly.
      column.index =
          static_cast<std::size_t>(9 + std::min(0L, std::lround(std::log10(factor.value_or(1)))));
      factor = std::max(factor.value_or(1), 1.0);
    }
    const bool has_sign = column.kind != Kind::kStddev && column.kind != Kind::kTime;
    plan.columns.push_back(column);
    plan.factors.push_back(factor.value_or(1) * (has_sign ? heading.sign : 1));
    cells_.push_back(cell);
  }

  ColumnPlan plan;
  std::string guesses;

 private:
  const ColumnNames& names_;
  const std::string& path_;
  const std::string& place_;
  std::vector<Column> plain_;
  std::vector<std::string> cells_;
};

void CheckPlan(const std::vector<std::string>& header, const Model& model, const std::string& place,
               ColumnPlan& plan) {
  const auto in_model = [](const Column& column) { return column.kind > Kind::kSession; };
  const bool some_unused = !plan.warnings.empty();
  if (some_unused && std::ranges::none_of(plan.columns, in_model)) {
    plan.mismatch =
        "no column matches the model. A log needs a header of its names, or --column to map "
        "others: " +
        plan.warnings.front();
    return;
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
    if (const auto& sighting = model.sensors[sensor].sighting;
        sighting && std::ranges::count(plan.columns, Column{Kind::kTarget, 0, sensor}) == 0) {
      Reject(place, "column " + Quoted(header[i]) + " needs a column " +
                        Quoted(model.sensors[sensor].name + "." + sighting->name));
    }
    const std::vector<std::string>& arguments = model.sensors[sensor].arguments;
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      if (std::ranges::count(plan.columns, Column{Kind::kArgument, k, sensor}) > 0) continue;
      Reject(place, "column " + Quoted(header[i]) + " needs a column " +
                        Quoted(model.sensors[sensor].name + "." + arguments[k]));
    }
  }
}

}  // namespace

bool NamesCell(const std::string& theirs, const std::string& cell, const std::string& path) {
  const std::string plain = WithPlainSpaces(cell);
  const auto is_cell = [&](std::string_view name) {
    return SameLetters(name, cell) || SameLetters(name, plain) ||
           SameLetters(name, NameAndUnit(plain).name);
  };
  if (is_cell(theirs)) return true;
  const std::filesystem::path file = path;
  return std::ranges::any_of(std::array{file, file.filename(), file.stem()},
                             [&](const std::filesystem::path& name) {
                               const std::string prefix = name.string() + ":";
                               return theirs.starts_with(prefix) &&
                                      is_cell(std::string_view(theirs).substr(prefix.size()));
                             });
}

bool ColumnPlan::Has(Column::Kind kind) const {
  return std::ranges::find(columns, kind, &Column::kind) != columns.end();
}

std::function<bool(const std::string&)> KnowsColumn(const ColumnNames& names,
                                                    const Renames& renames,
                                                    const std::string& path) {
  for (const auto& rename : renames) {
    if (rename.second.empty()) continue;
    const Heading ours = OursOf(rename.second, names);
    if (!names.Knows(ours.name))
      Reject("--column",
             "the model has no column " + Quoted(ours.name) + names.NearestTo(ours.name));
    const std::string unit =
        ours.unit.empty() ? "" : names.UnitOf(names.Match(ours.name, "--column"));
    if (!ours.unit.empty() && unit.empty())
      Reject("--column", "the model states no unit for " + Quoted(ours.name) +
                             ", so there is none to convert to");
    if (!FactorBetween(ours.unit, unit))
      Reject("--column", Quoted(ours.unit) + " is not a unit that converts to " + Quoted(unit));
  }
  return [&](const std::string& cell) {
    const Heading heading = HeadingOf(cell, names, renames, path);
    return names.Knows(heading.name) ||
           (!heading.unit.empty() && names.Knows(NameByUnit(heading, path)));
  };
}

ColumnPlan PlanColumns(const std::vector<std::string>& header, const ColumnNames& names,
                       const Renames& renames, const std::string& path, const std::string& place) {
  ColumnPlanner planner(names, path, place);
  for (const std::string& cell : header) planner.Reserve(HeadingOf(cell, names, renames, path));
  for (const std::string& cell : header) planner.Add(HeadingOf(cell, names, renames, path), cell);
  CheckPlan(header, names.model(), place, planner.plan);
  if (!planner.guesses.empty())
    planner.plan.warnings.push_back("by their units, " + planner.guesses);
  return std::move(planner.plan);
}

}  // namespace kalmand
