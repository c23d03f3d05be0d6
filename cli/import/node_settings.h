#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace kalmand {

// One ROS node's parameters. It notes which were read. Each reader throws an Error that names the
// setting and its line.
class NodeSettings {
 public:
  struct Setting {
    std::string place;
    std::vector<std::string> items;
    bool is_list = false;
  };

  std::string name;
  std::map<std::string, Setting> settings;

  [[nodiscard]] bool Has(const std::string& key) const { return settings.contains(key); }
  std::string Text(const std::string& key, const std::string& otherwise);
  bool Flag(const std::string& key);
  double Number(const std::string& key, double otherwise);
  // These are empty if it is not set.
  std::vector<bool> Flags(const std::string& key, std::size_t count);
  std::vector<double> Numbers(const std::string& key, const std::set<std::size_t>& counts);
  // Only the numbers that a list begins with.
  std::vector<double> LeadingNumbers(const std::string& key);

  [[nodiscard]] std::vector<std::string> Unread() const;
  [[noreturn]] void Fail(const std::string& key, const std::string& problem) const;

 private:
  // Null if it is not set.
  const Setting* Take(const std::string& key, bool is_list);
  [[nodiscard]] bool FlagOf(const std::string& key, const std::string& text) const;
  [[nodiscard]] double NumberOf(const std::string& key, const std::string& text) const;

  std::set<std::string> read_;
};

// Of a ROS 1 or ROS 2 parameter file. One with no sections has one node, with no name.
std::vector<NodeSettings> ReadNodes(const std::string& path);

}  // namespace kalmand
