#include "cli/import/import.h"

#include <fmt/format.h>

#include <ostream>

#include "cli/import/filter_settings.h"
#include "core/base/text.h"
#include "core/model/compile.h"
#include "kalmand/model_file.h"

namespace kalmand {
namespace {

bool HasNavsatSettings(const NodeSettings& node) {
  return node.Has("magnetic_declination_radians") || node.Has("yaw_offset") ||
         node.Has("zero_altitude");
}

bool IsNavsat(const NodeSettings& node) {
  return !IsFilter(node) &&
         (node.name.find("navsat") != std::string::npos || HasNavsatSettings(node));
}

// Of a pair, the one in the map's frame has every sensor.
NodeSettings& ChooseFilter(std::vector<NodeSettings>& nodes, const std::string& wanted,
                           std::vector<std::string>& notes) {
  std::vector<NodeSettings*> filters;
  std::vector<NodeSettings*> chosen;
  std::vector<std::string> names;
  for (NodeSettings& node : nodes) {
    if (!IsFilter(node)) continue;
    filters.push_back(&node);
    names.push_back(Printable(node.name));
    NodeSettings peeked = node;
    const bool is_in_map = peeked.Text("world_frame", "") == peeked.Text("map_frame", "map");
    if (wanted.empty() ? is_in_map : node.name == wanted || node.name.ends_with("/" + wanted))
      chosen.push_back(&node);
  }
  if (filters.empty())
    Reject("the settings",
           "have no odom0, imu0, pose0 or twist0, so they are not those of robot_localization's "
           "filter");
  if (wanted.empty() && filters.size() == 1) return *filters[0];
  if (chosen.size() != 1)
    Reject("--node", fmt::format("must name one of the filters: {}", fmt::join(names, ", ")));
  for (const NodeSettings* other : filters) {
    if (other != chosen[0])
      notes.push_back(fmt::format("{0} is another filter; --node {0} imports that one",
                                  Printable(other->name)));
  }
  return *chosen[0];
}

std::string ReasonForNoEffect(const std::string& key) {
  const auto is_any = [&](std::initializer_list<const char*> parts) {
    return std::ranges::any_of(
        parts, [&](const char* part) { return key.find(part) != std::string::npos; });
  };
  if (is_any({"control", "celeration_limits", "celeration_gains"}))
    return "commands are not used in the prediction";
  if (is_any({"queue_size", "nodelay", "frequency", "timeout", "predict_to_current_time", "lagged",
              "history"}))
    return "every message is used at its own time, and gives an estimate";
  if (is_any(
          {"publi", "broadcast", "transform_time", "debug", "diagnostics", "sim_time", "_frame"}))
    return "they concern a running ROS node";
  if (key == "alpha" || key == "beta" || key == "kappa")
    return "the filter is extended, unless --filter unscented is given";
  return "nothing that is fused depends on them, or they are misspelt, or follow a gap in the "
         "numbers";
}

void NoteUnread(const NodeSettings& node, const std::string& owner,
                std::vector<std::string>& notes) {
  std::map<std::string, std::vector<std::string>> keys;
  for (const std::string& key : node.Unread())
    keys[ReasonForNoEffect(key)].push_back(Printable(key));
  for (const auto& [reason, names] : keys)
    notes.push_back(fmt::format("no effect{}: {} ({})", owner, fmt::join(names, ", "), reason));
}

std::string AsComment(const std::string& line) {
  constexpr std::size_t kWidth = 96;
  std::string text;
  std::string rest = line;
  for (std::size_t end = 0;
       rest.size() > kWidth && (end = rest.rfind(' ', kWidth)) != std::string::npos && end > 2;) {
    text += "# " + rest.substr(0, end) + "\n";
    rest.replace(0, end, " ");
  }
  return text + "# " + rest + "\n";
}

}  // namespace

std::string TextLiteral(const std::string& text) {
  std::string literal = "\"";
  for (const char c : text) {
    const auto code = static_cast<unsigned char>(c);
    literal +=
        code < ' ' || c == '"' || c == '\\' ? fmt::format("\\{:03o}", code) : std::string(1, c);
  }
  return literal + '"';
}

std::string ImportSettings(const std::vector<std::string>& paths, const std::string& node,
                           std::ostream& notes) {
  std::vector<NodeSettings> nodes;
  for (const std::string& path : paths)
    std::ranges::move(ReadNodes(path), std::back_inserter(nodes));
  // In ROS 2, /** is for every node.
  for (const NodeSettings& shared : nodes) {
    if (shared.name != "/**" || IsFilter(shared)) continue;
    for (NodeSettings& one : nodes) {
      if (&one != &shared) one.settings.insert(shared.settings.begin(), shared.settings.end());
    }
  }
  std::vector<std::string> lines;
  NodeSettings& chosen = ChooseFilter(nodes, node, lines);
  const auto navsat = std::ranges::find_if(nodes, IsNavsat);
  // A section for every node may hold the settings of both.
  NodeSettings* const shared = HasNavsatSettings(chosen) ? &chosen : nullptr;
  const FilterSettings filter =
      ReadFilterSettings(chosen, navsat == nodes.end() ? shared : &*navsat);
  lines.insert(lines.end(), filter.notes.begin(), filter.notes.end());
  NoteUnread(chosen, "", lines);
  if (navsat != nodes.end()) NoteUnread(*navsat, " in navsat_transform", lines);

  std::string text =
      "# A filter of robot_localization, imported. `kalmanctl replay THIS_FILE BAG` runs it.\n";
  for (const std::string& line : lines) text += AsComment(line);
  text += "name: " + TextLiteral(filter.name) + "\n\n" + StatesAndDynamicsOf(filter) +
          SensorsAndMappingOf(filter);
  CompileModel(ParseModel(text, "the imported model"));
  for (const std::string& line : lines) notes << line << '\n';
  return text;
}

}  // namespace kalmand
