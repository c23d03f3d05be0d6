#include "cli/mapping/topics.h"

#include <fmt/format.h>

#include <regex>

#include "cli/mapping/frames.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

std::string Listed(const std::vector<const RecordedTopic*>& topics) {
  std::vector<std::string> names;
  names.reserve(topics.size());
  for (const RecordedTopic* topic : topics) names.push_back(Quoted(topic->name));
  return fmt::format("{}", fmt::join(names, " and "));
}

std::string NearestTopic(const std::vector<RecordedTopic>& topics, const std::string& name) {
  std::vector<std::string> names;
  names.reserve(topics.size());
  for (const RecordedTopic& topic : topics) names.push_back(topic.name);
  return NearestHint(name, names);
}

// As --topic NAME makes it.
bool OnlyNamesTopic(const v1::Topic& rule) {
  return !rule.ignore() && rule.types().empty() && rule.fields().empty() && rule.sensor().empty();
}

class RuleMatcher {
 public:
  RuleMatcher(const v1::Mapping& mapping, const std::vector<RecordedTopic>& topics)
      : mapping_(mapping), topics_(topics) {}

  // Exact names go first, and then endings, so that no topic is taken for two different names.
  std::vector<MatchedRule> Match(std::vector<std::string>& notes) {
    for (const v1::Topic& rule : mapping_.topics()) {
      for (const RecordedTopic& topic : topics_) {
        if (PlainName(topic.name) == PlainName(rule.name())) found_.emplace(rule.name(), &topic);
      }
    }
    for (const v1::Topic& rule : mapping_.topics()) {
      if (found_.contains(rule.name())) continue;
      const auto ends_so = [&](const RecordedTopic& topic) {
        return EndsWithName(topic.name, rule.name()) &&
               (rule.types().empty() || IsFreeFor(rule, topic));
      };
      if (const RecordedTopic* const topic = OnlyOne(rule, ends_so)) found_[rule.name()] = topic;
    }
    for (const v1::Topic& rule : mapping_.topics()) {
      if (!rule.ignore() && !found_.contains(rule.name())) notes.push_back(FindStandIn(rule));
    }
    std::vector<MatchedRule> matched;
    for (const v1::Topic& rule : mapping_.topics()) {
      const RecordedTopic* const topic = found_[rule.name()];
      const auto has_own_rule = [&](const v1::Topic& other) {
        return !other.types().empty() && found_[other.name()] == topic;
      };
      if (topic != nullptr &&
          !(OnlyNamesTopic(rule) && std::ranges::any_of(mapping_.topics(), has_own_rule)))
        matched.push_back({topic, rule});
    }
    return matched;
  }

 private:
  [[nodiscard]] bool IsNamedBy(const RecordedTopic& topic, bool by_flag) const {
    return std::ranges::any_of(mapping_.topics(), [&](const v1::Topic& rule) {
      const auto found = found_.find(rule.name());
      return OnlyNamesTopic(rule) == by_flag && found != found_.end() && found->second == &topic;
    });
  }

  [[nodiscard]] bool IsFreeFor(const v1::Topic& rule, const RecordedTopic& topic) const {
    return AllowsType(rule, topic.type) && !IsNamedBy(topic, false);
  }

  // One that the user has named wins.
  [[nodiscard]] const RecordedTopic* OnlyOne(
      const v1::Topic& rule, const std::function<bool(const RecordedTopic&)>& fits) const {
    std::vector<const RecordedTopic*> fitting;
    for (const RecordedTopic& topic : topics_) {
      if (fits(topic)) fitting.push_back(&topic);
    }
    const auto is_unnamed = [&](const RecordedTopic* topic) { return !IsNamedBy(*topic, true); };
    if (!std::ranges::all_of(fitting, is_unnamed)) std::erase_if(fitting, is_unnamed);
    if (fitting.size() > 1) {
      Reject("the recording has no topic " + Quoted(rule.name()),
             Listed(fitting) + " could each stand in; say which, with --topic " +
                 Quoted(fitting[0]->name +
                        (rule.types().empty() && rule.fields().empty() ? "" : "=" + rule.name())));
    }
    return fitting.empty() ? nullptr : fitting[0];
  }

  // Returns a note.
  std::string FindStandIn(const v1::Topic& rule) {
    const RecordedTopic* const topic = found_[rule.name()] =
        OnlyOne(rule, [&](const RecordedTopic& one) {
          // The bag may also hold the outputs of the filter that the mapping is for.
          const bool is_output =
              one.name.find("/filtered") != std::string::npos && one.type != "sensor_msgs/Imu";
          return IsFreeFor(rule, one) && one.count > 0 &&
                 (IsNamedBy(one, true) || !(is_output || IsNoMeasurement(one.name)));
        });
    return "the recording has no topic " + Quoted(rule.name()) +
           (topic == nullptr ? NearestTopic(topics_, rule.name())
                             : ", so " + Quoted(topic->name) + " stands in");
  }

  const v1::Mapping& mapping_;
  const std::vector<RecordedTopic>& topics_;
  std::map<std::string, const RecordedTopic*> found_;  // By the rules' names for them.
};

}  // namespace

std::vector<RecordedTopic> TopicsOf(const Recording& recording) {
  std::map<std::pair<std::string, std::string>, RecordedTopic> by_name;
  for (const Channel& channel : recording.channels()) {
    const std::string type = ShortTypeName(channel.type);
    RecordedTopic& topic =
        by_name.try_emplace({channel.name, type}, RecordedTopic{channel.name, type}).first->second;
    // An empty channel is kept only to stand for a topic that has no other.
    if (topic.count == 0) topic.channels.clear();
    if (topic.count == 0 || channel.count > 0) topic.channels.push_back(&channel);
    topic.count += channel.count;
  }
  std::vector<RecordedTopic> topics;
  topics.reserve(by_name.size());
  for (auto& entry : by_name) topics.push_back(std::move(entry.second));
  return topics;
}

bool EndsWithName(std::string_view topic, std::string_view name) {
  name = PlainName(name);
  return topic.ends_with(name) &&
         (topic.size() == name.size() || topic[topic.size() - name.size() - 1] == '/');
}

const RecordedTopic* FindTopic(const std::vector<RecordedTopic>& topics, const std::string& name) {
  std::vector<const RecordedTopic*> found;
  for (const RecordedTopic& topic : topics) {
    if (PlainName(topic.name) == PlainName(name)) return &topic;
    if (EndsWithName(topic.name, name)) found.push_back(&topic);
  }
  if (found.size() > 1) {
    Reject(Quoted(name), "could be " + Listed(found) + "; give the whole name, or --topic " +
                             Quoted(found[0]->name + "=" + name));
  }
  return found.empty() ? nullptr : found[0];
}

const RecordedTopic& RequireTopic(const std::vector<RecordedTopic>& topics,
                                  const std::string& name) {
  const RecordedTopic* const topic = FindTopic(topics, name);
  if (topic == nullptr)
    Reject("--topic", "the recording has no topic " + Quoted(name) + NearestTopic(topics, name));
  return *topic;
}

bool AllowsType(const v1::Topic& rule, const std::string& type) {
  return std::ranges::any_of(rule.types(), [&](const std::string& one) {
    return ShortTypeName(one) == ShortTypeName(type);
  });
}

bool IsNoMeasurement(const std::string& topic) {
  static const std::regex kWords(
      "(^|[/_])(cmd|command|goal|initialpose|set_?pose|setpoint|target|reference|desired)"
      "([/_]|$)|truth",
      std::regex::icase);
  return std::regex_search(topic.substr(0, 200), kWords);
}

std::vector<MatchedRule> MatchRules(const v1::Mapping& mapping,
                                    const std::vector<RecordedTopic>& topics,
                                    std::vector<std::string>& notes) {
  return RuleMatcher(mapping, topics).Match(notes);
}

}  // namespace kalmand
