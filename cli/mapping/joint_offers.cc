// The standard conversion of a JointState's wheels.
#include <fmt/format.h>

#include <regex>

#include "cli/mapping/offers.h"

namespace kalmand {
namespace {

// The joints of one side's driven wheels, by their names.
std::vector<std::string> WheelsOf(FieldValue joints, bool is_left) {
  static const std::regex kLeft("left|(^|[^a-z])(l|fl|rl|bl|lf|lr|lb)([^a-z]|$)");
  static const std::regex kRight("right|(^|[^a-z])(r|fr|rr|br|rf|rb)([^a-z]|$)");
  static const std::regex kOther("steer|caster|castor|susp|drop|hinge|[\"']");
  std::vector<std::string> wheels;
  for (std::size_t i = 0; i < std::min<std::size_t>(joints["name"].size(), 200); ++i) {
    const std::string_view name = joints["name"].At(i).text().substr(0, 200);
    const std::string lower = LowerCase(name);
    if (lower.find("wheel") != std::string::npos && !std::regex_search(lower, kOther) &&
        std::regex_search(lower, is_left ? kLeft : kRight))
      wheels.emplace_back(name);
  }
  return wheels;
}

}  // namespace

void OfferJoints(Offers& offers) {
  std::array<std::string, 2> columns = {offers.ColumnOf({"wheels"}, "left"),
                                        offers.ColumnOf({"wheels"}, "right")};
  if (offers.chosen().empty() && offers.HasInput("left") && offers.HasInput("right"))
    columns = {"left", "right"};
  if (columns[0].empty() || columns[1].empty()) return;
  Offer& offer = offers.Add("wheels", kFromJoints);
  std::array<std::vector<std::string>, 2> sides;
  // Several nodes may publish joints on one topic.
  int looked_at = 0;
  const auto has_wheels = [&](FieldValue joints) {
    sides = {WheelsOf(joints, true), WheelsOf(joints, false)};
    return (!sides[0].empty() && !sides[1].empty()) || ++looked_at == 1000;
  };
  if (!offers.AnyMessage(has_wheels) || sides[0].empty() || sides[1].empty()) {
    offer.declined = "no joints are named as a left and a right wheel; a mapping can name them";
  } else if (!offers.HasConstant("wheel_radius")) {
    offer.declined = "its wheels need --constant wheel_radius=METRES";
  }
  if (const std::optional<double> track = offers.DefaultOf("track"))
    offer.warning = fmt::format(
        "its wheels are taken to be {} m apart; if they are not, give --parameter track=METRES",
        *track);
  // Some drivers leave the velocities out, or at 0 or NaN.
  const bool has_velocities = !sides[0].empty() && offers.AnyMessage([&](FieldValue joints) {
    for (std::size_t i = 0; i < joints["velocity"].size(); ++i) {
      if (joints["name"].At(i).text() == sides[0][0] &&
          std::abs(joints["velocity"].At(i).number()) > 0)
        return true;
    }
    return joints["position"].size() == 0 && joints["velocity"].size() > 0;
  });
  for (std::size_t side = 0; side < 2; ++side) {
    std::vector<std::string> rates;
    for (const std::string& name : sides[side]) {
      rates.push_back(
          has_velocities
              ? fmt::format("velocity['{}']", name)
              : fmt::format(
                    "wrap(position['{0}'] - previous(position['{0}'])) / if(dt > 0, dt, nan)",
                    name));
    }
    offer.Set(columns[side],
              fmt::format("wheel_radius * ({}) / {}", fmt::join(rates, " + "), rates.size()));
  }
}

}  // namespace kalmand
