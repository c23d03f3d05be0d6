#include "cli/import/node_settings.h"

#include <yaml-cpp/yaml.h>

#include <cmath>

#include "common/files/text_file.h"
#include "common/files/yaml_document.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

class NodeFinder {
 public:
  explicit NodeFinder(std::string file) : file_(std::move(file)) {}

  void Visit(const YAML::Node& map, const std::string& name, int depth) {
    constexpr int kDeepest = 16;
    if (depth > kDeepest) Reject(file_, "its sections are nested more than 16 deep");
    NodeSettings node;
    node.name = name;
    for (const auto& entry : map) {
      const std::string key = Count(entry.first);
      const YAML::Node& value = entry.second;
      if (value.IsMap()) {
        std::string inner = name;
        if (key != "ros__parameters" && key != "<<")
          inner.append(name.empty() ? "" : "/").append(key);
        Visit(value, inner, depth + 1);
        continue;
      }
      if (value.IsNull()) continue;
      NodeSettings::Setting setting{
          file_ + ":" + std::to_string(entry.first.Mark().line + 1), {}, value.IsSequence()};
      if (value.IsScalar()) setting.items.push_back(Count(value));
      for (const auto& item : value) setting.items.push_back(Count(item));
      node.settings[key] = std::move(setting);
    }
    if (node.settings.empty()) return;
    // What was merged in, by an anchor, yields to the node's own.
    if (const auto twin = std::ranges::find(nodes, name, &NodeSettings::name);
        twin != nodes.end()) {
      node.settings.merge(twin->settings);
      nodes.erase(twin);
    }
    nodes.push_back(std::move(node));
  }

  std::vector<NodeSettings> nodes;

 private:
  // Aliases can make a short file stand for a vast one.
  const std::string& Count(const YAML::Node& scalar) {
    constexpr std::size_t kMost = 4U << 20U;
    bytes_ += 100 + scalar.Scalar().size();
    if (bytes_ > kMost) Reject(file_, "holds too much to be a node's settings");
    return scalar.Scalar();
  }

  std::string file_;
  std::size_t bytes_ = 0;
};

}  // namespace

std::vector<NodeSettings> ReadNodes(const std::string& path) {
  TextFile file(path);
  const YAML::Node document = LoadYaml(file.ReadRest(), file.name());
  NodeFinder finder(file.name());
  if (document.IsMap()) finder.Visit(document, "", 0);
  return std::move(finder.nodes);
}

void NodeSettings::Fail(const std::string& key, const std::string& problem) const {
  Reject(settings.at(key).place + ": " + Printable(key), problem);
}

const NodeSettings::Setting* NodeSettings::Take(const std::string& key, bool is_list) {
  const auto found = settings.find(key);
  if (found == settings.end()) return nullptr;
  read_.insert(key);
  if (found->second.is_list != is_list)
    Fail(key, is_list ? "must be a list" : "must be a single value");
  return &found->second;
}

bool NodeSettings::FlagOf(const std::string& key, const std::string& text) const {
  bool flag = text == "1";
  if (text != "0" && text != "1" && !YAML::convert<bool>::decode(YAML::Node(text), flag))
    Fail(key, Quoted(text) + " is not true or false");
  return flag;
}

double NodeSettings::NumberOf(const std::string& key, const std::string& text) const {
  double number = 0;
  if (!YAML::convert<double>::decode(YAML::Node(text), number) || std::isnan(number))
    Fail(key, Quoted(text) + " is not a number");
  return number;
}

std::string NodeSettings::Text(const std::string& key, const std::string& otherwise) {
  const Setting* const setting = Take(key, false);
  return setting == nullptr ? otherwise : setting->items[0];
}

bool NodeSettings::Flag(const std::string& key) { return FlagOf(key, Text(key, "false")); }

double NodeSettings::Number(const std::string& key, double otherwise) {
  return Has(key) ? NumberOf(key, Text(key, "")) : otherwise;
}

std::vector<bool> NodeSettings::Flags(const std::string& key, std::size_t count) {
  const Setting* const setting = Take(key, true);
  if (setting == nullptr) return {};
  if (setting->items.size() != count)
    Fail(key,
         "has " + Counted(setting->items.size(), "value") + ", but needs " + std::to_string(count));
  std::vector<bool> flags;
  flags.reserve(count);
  for (const std::string& item : setting->items) flags.push_back(FlagOf(key, item));
  return flags;
}

std::vector<double> NodeSettings::Numbers(const std::string& key,
                                          const std::set<std::size_t>& counts) {
  const Setting* const setting = Take(key, true);
  if (setting == nullptr) return {};
  if (!counts.contains(setting->items.size())) {
    std::string allowed;
    for (const std::size_t count : counts)
      allowed += (allowed.empty() ? "" : " or ") + std::to_string(count);
    Fail(key, "has " + Counted(setting->items.size(), "value") + ", but needs " + allowed);
  }
  std::vector<double> numbers;
  for (const std::string& item : setting->items) {
    if (!std::isfinite(numbers.emplace_back(NumberOf(key, item))))
      Fail(key, Quoted(item) + " is not finite");
  }
  return numbers;
}

std::vector<double> NodeSettings::LeadingNumbers(const std::string& key) {
  const Setting* const setting = Take(key, true);
  std::vector<double> numbers;
  for (double number = 0;
       setting != nullptr && numbers.size() < setting->items.size() &&
       YAML::convert<double>::decode(YAML::Node(setting->items[numbers.size()]), number);) {
    numbers.push_back(number);
  }
  return numbers;
}

std::vector<std::string> NodeSettings::Unread() const {
  std::vector<std::string> keys;
  for (const auto& entry : settings) {
    if (!read_.contains(entry.first)) keys.push_back(entry.first);
  }
  return keys;
}

}  // namespace kalmand
