#include "cli/inspect/suggestion.h"

#include "cli/logs/header.h"
#include "cli/mapping/plan.h"
#include "common/files/model_parts.h"
#include "core/base/text.h"
#include "core/model/compile.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

std::string ShellWord(const std::string& text) {
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 ||
           std::string_view("_-./=:,+").find(static_cast<char>(c)) != std::string_view::npos;
  };
  if (!text.empty() && std::ranges::all_of(text, is_plain)) return text;
  std::string word = "'";
  for (const char c : Printable(text)) word += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return word + "'";
}

struct Fit {
  std::size_t uses = 0;
  std::string flags = {};
};

Fit FitOf(const Recording& recording, const Frames& frames, const MappingState& state) {
  const MappingPlan plan = PlanMapping(recording, frames, {}, state);
  Fit fit{plan.uses.size()};
  std::set<std::string> chosen;
  for (const MappingPlan::Question& question : plan.questions) {
    if (!chosen.insert(question.topics[0]).second) continue;
    fit.uses -= std::min(fit.uses - 1, question.topics.size() - 1);
    fit.flags += " --topic " + ShellWord(question.topics[0]);
  }
  return fit;
}

std::size_t ColumnsUsed(const Suggester::Table& table, const MappingState& state) {
  const ColumnPlan plan = PlanColumns(table.header, state.names, {}, table.path, "");
  return static_cast<std::size_t>(std::ranges::count_if(
      plan.columns, [](const Column& column) { return column.kind >= Column::Kind::kInput; }));
}

}  // namespace

Suggester::Suggester() {
  for (const char* name : {"attitude", "constant_velocity_2d", "navigator", "ground_vehicle",
                           "rover", "differential_drive"}) {
    v1::Model spec;
    spec.add_include(name);
    IncludeParts(spec);
    candidates_.emplace_back(name, CompileModel(spec));
  }
}

std::uint64_t Suggester::MessagesNeeded(const Channel& channel) const {
  constexpr std::uint64_t kEnough = 200;
  return std::ranges::any_of(candidates_,
                             [&](const Candidate& one) { return MayUse(channel, {}, one.state); })
             ? kEnough
             : 0;
}

std::string Suggester::Command(const std::vector<std::string>& paths, const Recording& recording,
                               const std::vector<Table>& tables) const {
  std::string files;
  for (const std::string& path : paths) files += " " + ShellWord(path);
  std::string command;
  std::size_t most = 0;
  for (const Candidate& candidate : candidates_) {
    try {
      Fit fit = FitOf(recording, Frames(recording, {}), candidate.state);
      for (const Table& table : tables) fit.uses += ColumnsUsed(table, candidate.state);
      if (fit.uses <= most) continue;
      most = fit.uses;
      command = "kalmanctl replay " + candidate.name + files + fit.flags + " --plot replay.html";
    } catch (const Error&) {
      continue;  // It does not fit, and a replay would say why.
    }
  }
  return command;
}

}  // namespace kalmand
