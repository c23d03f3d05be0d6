#include "cli/mapping/plan.h"

#include <fmt/format.h>

#include <regex>

#include "cli/mapping/offers.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr int kRequested = -1;  // A rank.

bool AllowsType(const v1::Topic& rule, const std::string& type) {
  return std::ranges::any_of(rule.types(), [&](const std::string& one) {
    return ShortTypeName(one) == ShortTypeName(type);
  });
}

// Commands, goals and the truth have the types of measurements.
bool IsNoMeasurement(const std::string& topic) {
  static const std::regex kWords(
      "(^|[/_])(cmd|command|goal|initialpose|set_?pose|setpoint|target|reference|desired)([/"
      "_]|$)|truth",
      std::regex::icase);
  return std::regex_search(topic.substr(0, 200), kWords);
}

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

class MappingPlanner {
 public:
  MappingPlanner(const Recording& recording, const Frames& frames, const v1::Mapping& mapping,
                 const MappingState& state)
      : recording_(recording),
        frames_(frames),
        mapping_(mapping),
        state_(state),
        topics_(TopicsOf(recording)) {
    RecordedMessage message;
    for (const RecordedTopic& topic : topics_) {
      if (topic.type == "sensor_msgs/NavSatFix" &&
          recording.DecodeFirst(*topic.channels[0], message))
        fix_frames_.emplace(PlainName(message.root()["header"]["frame_id"].text()));
    }
  }

  MappingPlan Plan(const std::vector<std::string>& required) {
    for (const std::string& name : required) RequireTopic(topics_, name);
    for (const v1::Topic& rule : mapping_.topics()) {
      if (const RecordedTopic* const topic = FindTopic(topics_, rule.name())) named_.insert(topic);
      if (rule.ignore()) ignored_.insert(FindTopic(topics_, rule.name()));
    }
    for (const v1::Topic& rule : mapping_.topics()) {
      if (!rule.ignore()) AddRule(rule);
    }
    for (const RecordedTopic& topic : topics_) {
      if (!mapping_.exclusive() && !named_.contains(&topic)) AddUnnamed(topic);
    }
    for (const auto& [role, candidates] : candidates_) Choose(role, candidates);
    for (const auto& [topic, reason] : unused_) {
      if (!rules_.contains(topic))
        plan_.notes.push_back(Printable(topic->name) + " is not used: " + reason);
    }
    for (auto& [topic, rules] : rules_) plan_.uses.push_back({*topic, std::move(rules)});
    std::ranges::stable_partition(plan_.uses, [&](const MappingPlan::Use& use) {
      return std::ranges::any_of(use.rules,
                                 [&](const v1::Topic& rule) { return GivesInputs(rule); });
    });
    return std::move(plan_);
  }

 private:
  struct Candidate {
    const RecordedTopic* topic;
    Offer offer;
    bool is_requested = false;
  };

  [[nodiscard]] bool GivesInputs(const v1::Topic& rule) const {
    return std::ranges::any_of(rule.fields(), [&](const std::string& line) {
      const std::string_view word = LeadingWord(line);
      return std::ranges::count(state_.names.model().inputs, word, LeadingWord) > 0;
    });
  }

  // A mapping that was written for a robot also reads its bags where a launch file renamed a topic.
  const RecordedTopic* Resolve(const v1::Topic& rule) {
    if (const RecordedTopic* const topic = FindTopic(topics_, rule.name())) return topic;
    if (const auto known = stand_ins_.find(rule.name()); known != stand_ins_.end())
      return known->second;
    std::vector<const RecordedTopic*> others;
    for (const RecordedTopic& topic : topics_) {
      if (!named_.contains(&topic) && AllowsType(rule, topic.type) && topic.count > 0 &&
          !IsNoMeasurement(topic.name))
        others.push_back(&topic);
    }
    if (others.size() > 1) {
      Reject("the recording has no topic " + Quoted(rule.name()),
             Listed(others) + " could each stand in; say which, with --topic " +
                 Quoted(others[0]->name + "=" + rule.name()));
    }
    plan_.notes.push_back("the recording has no topic " + Quoted(rule.name()) +
                          (others.empty() ? NearestTopic(topics_, rule.name())
                                          : ", so " + Listed(others) + " stands in"));
    if (!others.empty()) named_.insert(others[0]);
    return stand_ins_[rule.name()] = others.empty() ? nullptr : others[0];
  }

  [[nodiscard]] static std::string ProblemOf(const RecordedTopic& topic) {
    for (const Channel* channel : topic.channels) {
      if (!channel->problem.empty()) return channel->problem;
    }
    return topic.count == 0 ? "it has no messages" : "";
  }

  [[nodiscard]] std::deque<Offer> OffersOf(const RecordedTopic& topic,
                                           const std::string& sensor) const {
    const Offers::Evidence evidence{recording_, frames_, topic.channels, fix_frames_, mapping_};
    return Offers(*topic.channels[0], sensor, state_, &evidence).list();
  }

  void AddRule(const v1::Topic& rule) {
    const RecordedTopic* const topic = Resolve(rule);
    if (topic == nullptr || ignored_.contains(topic)) return;
    const std::string place = Printable(topic->name);
    if (topic->count == 0) return void(unused_.emplace(topic, ProblemOf(*topic)));
    if (!ProblemOf(*topic).empty()) Reject(place, ProblemOf(*topic));
    if (!rule.types().empty() && !AllowsType(rule, topic->type))
      Reject(place, "has the type " + Quoted(topic->type) + ", but the mapping expects " +
                        Quoted(rule.types(0)));
    if (!rule.fields().empty()) return rules_[topic].push_back(rule);
    std::deque<Offer> offers = OffersOf(*topic, rule.sensor());
    if (offers.empty()) {
      Reject(place,
             "no standard conversion takes its type, " + Quoted(topic->type) + ", to " +
                 (rule.sensor().empty() ? "this model" : "a sensor " + Quoted(rule.sensor())) +
                 "; give its fields in a mapping");
    }
    for (Offer& offer : offers) {
      if (!offer.declined.empty()) Reject(place, offer.declined);
      // The user's condition adds to the conversion's.
      const std::string own = offer.rule.when();
      offer.rule.MergeFrom(rule);
      if (!own.empty() && !rule.when().empty())
        offer.rule.set_when("(" + own + ") * (" + rule.when() + ")");
      // Asking for a pose adds it to GPS. In any other role the topic replaces its rivals.
      if (offer.role != "position") offer.rank = kRequested;
      candidates_[offer.role].push_back({topic, offer, true});
    }
  }

  void AddUnnamed(const RecordedTopic& topic) {
    if (Offers(*topic.channels[0], "", state_, nullptr).list().empty()) return;
    if (!ProblemOf(topic).empty()) return void(unused_.emplace(&topic, ProblemOf(topic)));
    if (IsNoMeasurement(topic.name))
      return void(
          unused_.emplace(&topic, "by its name it is no measurement; --topic would use it"));
    for (Offer& offer : OffersOf(topic, "")) {
      if (!offer.declined.empty()) unused_.emplace(&topic, offer.declined);
      if (offer.declined.empty()) candidates_[offer.role].push_back({&topic, offer});
    }
  }

  // Whether a rule with its own fields already feeds a column that this one would.
  [[nodiscard]] bool IsTaken(const v1::Topic& offered) const {
    const auto target_of = [&](const v1::Topic& rule,
                               const std::string& line) -> std::pair<bool, std::size_t> {
      const std::string name(LeadingWord(line).empty() ? ""
                                                       : line.substr(0, line.find_first_of(" =")));
      for (const std::string& full : {rule.sensor() + "." + name, name}) {
        for (const char* part : {"", ".x", ".0"}) {
          if (!state_.names.Knows(full + part)) continue;
          const Column column = state_.names.Match(full + part, "fields");
          if (column.kind == Column::Kind::kInput) return {true, column.index};
          if (column.kind >= Column::Kind::kValue) return {false, column.sensor};
        }
      }
      return {false, SIZE_MAX};
    };
    std::set<std::pair<bool, std::size_t>> fed;
    for (const v1::Topic& rule : mapping_.topics()) {
      for (const std::string& line : rule.fields()) {
        if (!rule.ignore()) fed.insert(target_of(rule, line));
      }
    }
    fed.erase({false, SIZE_MAX});
    return std::ranges::any_of(offered.fields(), [&](const std::string& line) {
      return fed.contains(target_of(offered, line));
    });
  }

  void Choose(const std::string& role, const std::vector<Candidate>& candidates) {
    const auto rank_of = [](const Candidate& candidate) { return candidate.offer.rank; };
    const Candidate& best = *std::ranges::min_element(candidates, {}, rank_of);
    MappingPlan::Question question{role, {}};
    for (const Candidate& candidate : candidates) {
      const auto& [topic, offer, is_requested] = candidate;
      const auto rival = std::ranges::find_if(candidates, [&](const Candidate& other) {
        return other.is_requested && other.offer.rule.sensor() == candidate.offer.rule.sensor();
      });
      if (is_requested) {
        rules_[topic].push_back(offer.rule);
      } else if (IsTaken(offer.rule)) {
        unused_.emplace(topic, "the mapping feeds the " + role + " from another topic");
      } else if (rival != candidates.end() || offer.rank > best.offer.rank) {
        const std::string& chosen = (rival != candidates.end() ? *rival : best).topic->name;
        unused_.emplace(topic,
                        Printable(chosen) + " gives the " + role + "; --topic would use this one");
      } else {
        question.topics.push_back(topic->name);
        rules_[topic].push_back(offer.rule);
      }
    }
    if (question.topics.size() > 1) plan_.questions.push_back(std::move(question));
  }

  const Recording& recording_;
  const Frames& frames_;
  const v1::Mapping& mapping_;
  const MappingState& state_;
  std::vector<RecordedTopic> topics_;
  std::set<std::string> fix_frames_;
  std::set<const RecordedTopic*> named_;
  std::set<const RecordedTopic*> ignored_;
  std::map<std::string, const RecordedTopic*> stand_ins_;
  std::map<std::string, std::vector<Candidate>> candidates_;  // By role.
  std::map<const RecordedTopic*, std::vector<v1::Topic>> rules_;
  std::map<const RecordedTopic*, std::string> unused_;
  MappingPlan plan_;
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

bool MayUse(const Channel& channel, const v1::Mapping& mapping, const MappingState& state) {
  bool is_named = HoldsTransforms(channel);
  for (const v1::Topic& rule : mapping.topics()) {
    if (rule.ignore() && PlainName(rule.name()) == PlainName(channel.name)) return false;
    is_named =
        is_named || EndsWithName(channel.name, rule.name()) || AllowsType(rule, channel.type);
  }
  return is_named || (!mapping.exclusive() && !Offers(channel, "", state, nullptr).list().empty());
}

MappingPlan PlanMapping(const Recording& recording, const Frames& frames,
                        const v1::Mapping& mapping, const MappingState& state,
                        const std::vector<std::string>& required) {
  return MappingPlanner(recording, frames, mapping, state).Plan(required);
}

}  // namespace kalmand
