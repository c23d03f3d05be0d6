#include "core/model/warnings.h"

#include <set>

#include "core/base/text.h"
#include "core/expression/parser.h"
#include "core/model/clones.h"
#include "core/model/fields.h"

namespace kalmand {
namespace {

constexpr std::size_t kMostWarnings = 20;

using Lines = google::protobuf::RepeatedPtrField<std::string>;
using Noises = google::protobuf::RepeatedPtrField<v1::Noise>;

class MistakeFinder {
 public:
  MistakeFinder(const v1::Model& spec, const Model& model) : spec_(spec), model_(model) {}

  std::vector<std::string> Find() {
    CheckDynamics(spec_.dynamics(), "dynamics");
    for (std::size_t i = 0; const v1::Mode& mode : spec_.modes()) {
      CheckDynamics(mode.dynamics(), Indexed("modes", i++) + ".dynamics");
    }
    for (std::size_t i = 0; const v1::Sensor& sensor : spec_.sensors()) {
      CheckSensor(sensor, Indexed("sensors", i++));
    }
    return std::move(warnings_);
  }

 private:
  void Warn(const std::string& field, const std::string& text) {
    if (warnings_.size() < kMostWarnings) warnings_.push_back(field + ": " + text);
  }

  void CheckDynamics(const v1::Dynamics& dynamics, const std::string& field) {
    const std::string effect =
        "so the process noise is 0, and the filter will come to ignore its sensors";
    if (dynamics.has_linear() && !dynamics.linear().has_process_noise()) {
      Warn(field + ".linear.process_noise",
           "missing, " + effect + "; state zeros if you mean that");
    }
    if (!dynamics.equations().empty() && dynamics.noises().empty()) {
      Warn(field + ".noises",
           "there are none, " + effect + "; add one, with a stddev of 0 if you mean that");
    }
    std::vector<std::string> texts;
    for (const v1::Noise& noise : dynamics.noises()) {
      texts.push_back(noise.stddev_expression());
      process_noises_.insert(noise.name());
    }
    CheckUses(dynamics.equations(), dynamics.noises(), texts, field);
    CheckDistributions(dynamics.noises(), field + ".noises", "");
  }

  void CheckSensor(const v1::Sensor& sensor, const std::string& field) {
    CheckUses(sensor.equations(), sensor.noises(), ExpressionsOf(sensor), field);
    for (std::size_t i = 0; const v1::Noise& noise : sensor.noises()) {
      const std::string place = Indexed(field + ".noises", i++);
      if (!process_noises_.contains(noise.name())) continue;
      Warn(
          place,
          Quoted(noise.name()) +
              " is also a noise of the dynamics, but the two are taken as independent; if they are "
              "one noise, make it a state, and otherwise rename one");
    }
    if (sensor.has_outliers()) return;
    const std::string advice =
        "; for heavy tails, give the sensor outliers { degrees_of_freedom: 4 }";
    CheckDistributions(sensor.outputs(), field + ".outputs", advice);
    CheckDistributions(sensor.noises(), field + ".noises", advice);
  }

  void CheckUses(const Lines& equations, const Noises& noises,
                 const std::vector<std::string>& others, const std::string& field) {
    std::set<std::string> used;
    const auto note = [&](std::string_view text) {
      for (std::string& name : NamesIn(text)) used.insert(std::move(name));
    };
    for (const std::string& text : others) note(text);
    for (const std::string& line : equations)
      note(std::string_view(line).substr(line.find('=') + 1));

    for (std::size_t i = 0; const v1::Noise& noise : noises) {
      const std::string place = Indexed(field + ".noises", i++);
      if (used.contains(noise.name())) continue;
      Warn(place, "no equation uses " + Quoted(noise.name()) + ", so it adds no noise");
    }
    for (std::size_t i = 0; const std::string& line : equations) {
      const std::string place = Indexed(field + ".equations", i++);
      const std::string head = line.substr(0, line.find('='));
      const std::vector<std::string> names = NamesIn(head);
      if (head.find('(') != std::string::npos || names.empty() || used.contains(names[0])) continue;
      Warn(place, Quoted(names[0]) + " is a helper that nothing uses" + MeantAsMotion(names[0]));
    }
  }

  // As in alt_dot, or x_next.
  [[nodiscard]] std::string MeantAsMotion(const std::string& helper) const {
    for (const v1::State& state : spec_.states()) {
      const std::string& name = state.name();
      const auto has = [&](const std::string& affix) {
        const std::string after = "_" + affix;
        const std::string before = affix + "_";
        return helper == name + affix || helper == affix + name || helper == name + after ||
               helper == before + name;
      };
      const bool is_next = has("next") || has("new");
      if (!is_next && !has("dot") && !has("rate") && !has("d")) continue;
      return "; to move " + Quoted(name) + ", write " + (is_next ? "next(" : "d(") + name +
             ") = ...";
    }
    return "";
  }

  template <typename Messages>
  void CheckDistributions(const Messages& messages, const std::string& field,
                          const std::string& advice) {
    if (model_.filter.weighs_points()) return;
    for (std::size_t i = 0; const auto& message : messages) {
      const std::string place = Indexed(field, i++);
      if (message.distribution() == v1::DISTRIBUTION_UNSPECIFIED && message.mixture().empty())
        continue;
      Warn(place, "a Kalman filter uses only the mean and variance of " + Quoted(message.name()) +
                      ", and the particle filter its whole distribution" + advice);
    }
  }

  const v1::Model& spec_;
  const Model& model_;
  std::set<std::string> process_noises_;
  std::vector<std::string> warnings_;
};

}  // namespace

std::vector<std::string> FindLikelyMistakes(const v1::Model& spec, const Model& model) {
  return MistakeFinder(spec, model).Find();
}

}  // namespace kalmand
