#include "cli/mapping/plan.h"

#include <fmt/format.h>

#include "cli/mapping/offers.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr int kRequested = -1;  // A rank.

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
    matched_ = MatchRules(mapping_, topics_, plan_.notes);
    for (const auto& [topic, rule] : matched_) {
      named_.insert(topic);
      if (rule.ignore()) ignored_.insert(topic);
    }
    for (const auto& [topic, rule] : matched_) {
      if (!ignored_.contains(topic)) AddRule(topic, rule);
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

  void AddRule(const RecordedTopic* topic, const v1::Topic& rule) {
    const std::string place = Printable(topic->name);
    if (topic->count == 0) return void(unused_.emplace(topic, ProblemOf(*topic)));
    if (!ProblemOf(*topic).empty()) Reject(place, ProblemOf(*topic));
    if (!rule.types().empty() && !AllowsType(rule, topic->type))
      Reject(place, "has the type " + Quoted(topic->type) + ", but the mapping expects " +
                        Quoted(rule.types(0)));
    if (!rule.fields().empty()) return rules_[topic].push_back(rule);
    std::deque<Offer> offers = OffersOf(*topic, rule.sensor());
    if (std::ranges::all_of(offers, &Offer::is_unasked)) {
      Reject(place,
             "no standard conversion takes its type, " + Quoted(topic->type) + ", to " +
                 (rule.sensor().empty() ? "this model" : "a sensor " + Quoted(rule.sensor())) +
                 "; give its fields in a mapping");
    }
    for (Offer& offer : offers) {
      if (offer.is_unasked) {
        if (!mapping_.exclusive()) candidates_[offer.role].push_back({topic, offer});
        continue;
      }
      if (!offer.declined.empty()) Reject(place, offer.declined);
      if (!offer.doubt.empty()) offer.warning = offer.doubt;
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
      if (!offer.doubt.empty())
        offer.declined = offer.doubt + "; --topic would use it all the same";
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
    for (const auto& [topic, rule] : matched_) {
      for (const std::string& line : rule.fields()) {
        if (!rule.ignore()) fed.insert(target_of(rule, line));
      }
    }
    fed.erase({false, SIZE_MAX});
    return std::ranges::any_of(offered.fields(), [&](const std::string& line) {
      return fed.contains(target_of(offered, line));
    });
  }

  void Accept(const RecordedTopic& topic, const Offer& offer) {
    rules_[&topic].push_back(offer.rule);
    if (!offer.warning.empty()) plan_.notes.push_back(Printable(topic.name) + ": " + offer.warning);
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
        Accept(*topic, offer);
      } else if (IsTaken(offer.rule)) {
        unused_.emplace(topic, "the mapping feeds the " + role + " from another topic");
      } else if (rival != candidates.end() || offer.rank > best.offer.rank) {
        const std::string& chosen = (rival != candidates.end() ? *rival : best).topic->name;
        unused_.emplace(topic,
                        Printable(chosen) + " gives the " + role + "; --topic would use this one");
      } else {
        if (std::ranges::count(question.topics, topic->name) > 0) continue;
        question.topics.push_back(topic->name);
        Accept(*topic, offer);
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
  std::vector<MatchedRule> matched_;
  std::map<std::string, std::vector<Candidate>> candidates_;  // By role.
  std::map<const RecordedTopic*, std::vector<v1::Topic>> rules_;
  std::map<const RecordedTopic*, std::string> unused_;
  MappingPlan plan_;
};

}  // namespace

std::string MappingPlan::QuestionText() const {
  std::map<std::vector<std::string>, std::vector<std::string>> roles;
  for (const auto& [role, topics] : questions) roles[topics].push_back(role);
  std::string text = "two or more topics could feed the same part of the model. Which should?";
  for (const auto& [topics, names] : roles) {
    std::vector<std::string> answers;
    for (const std::string& topic : topics) answers.push_back("--topic " + Printable(topic));
    text += fmt::format("\n  for the {}: {}", fmt::join(names, ", "), fmt::join(answers, ", or "));
  }
  return text;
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
