// The standard conversions: for a topic of a known type, the rules by which it could feed a model.
#pragma once

#include <deque>
#include <functional>
#include <set>
#include <string>

#include "cli/mapping/converter.h"

namespace kalmand {

struct Offer {
  std::string role;  // One topic fills each: the one of the lowest rank.
  int rank = 0;
  v1::Topic rule = {};
  std::string declined = {};  // Why this topic cannot fill it after all.
  std::string doubt = {};     // Why it should not, unless the user asks for it.
  std::string warning = {};   // For the user, if it does.
  bool is_unasked = false;    // The user chose another sensor for the topic, and this goes with it.

  void Define(const std::string& line) { rule.add_definitions(line); }
  void Set(const std::string& column, const std::string& value) {
    rule.add_fields(column + " = " + value);
  }
  v1::Covariance& Noise(const std::string& field, const std::vector<std::string>& columns);
};

// What a conversion may ask of the model and the topic. Before the recording is read there are no
// messages, and a conversion then offers all that it might.
class Offers {
 public:
  struct Evidence {
    const Recording& recording;
    const Frames& frames;
    std::vector<const Channel*> channels;
    const std::set<std::string>& fix_frames;
    const v1::Mapping& mapping;
  };

  // `sensor` is the user's choice, or empty.
  Offers(const Channel& channel, std::string sensor, const MappingState& state,
         const Evidence* evidence);

  [[nodiscard]] const std::deque<Offer>& list() const { return list_; }
  Offer& Add(const std::string& role, int rank = 0) {
    return list_.emplace_back(Offer{role, rank});
  }

  // Of the model:
  [[nodiscard]] const Model& model() const { return state_.names.model(); }
  [[nodiscard]] bool Has(const std::string& column) const { return state_.names.Knows(column); }
  [[nodiscard]] bool HasInput(const std::string& name) const {
    return std::ranges::count(model().inputs, name) > 0;
  }
  // A parameter, or one of the autopilot's.
  [[nodiscard]] bool HasConstant(const std::string& name) const;
  // Whether a parameter of this name is there, and not 0.
  [[nodiscard]] bool IsOn(const std::string& name) const;
  // Its value, if it is a parameter that the user has not given.
  [[nodiscard]] std::optional<double> DefaultOf(const std::string& name) const;
  [[nodiscard]] const std::string& chosen() const { return chosen_; }
  // The chosen sensor, or else the first, that has this property. Null if there is none.
  [[nodiscard]] const Sensor* FindSensor(const std::function<bool(const Sensor&)>& fits) const;
  // The full name of `column` in the chosen sensor, or else in the first of these. Empty if none
  // has it.
  [[nodiscard]] std::string ColumnOf(std::initializer_list<const char*> usual,
                                     const std::string& column) const;

  // Of the topic:
  [[nodiscard]] const Channel& channel() const { return channel_; }
  [[nodiscard]] bool has_messages() const { return evidence_ != nullptr; }
  [[nodiscard]] FieldValue first() const { return first_.root(); }
  [[nodiscard]] bool HasField(std::string_view name) const { return !first()[name].is_missing(); }
  [[nodiscard]] bool AnyMessage(const std::function<bool(FieldValue)>& holds) const;
  // Of the frame that a field names.
  [[nodiscard]] std::optional<Transform> MountOf(FieldValue frame) const;
  [[nodiscard]] bool IsInWorldFrame() const;
  [[nodiscard]] bool IsInFrameOfFixes() const;

  // Gives the model the mounting of PART. Returns the quaternion by which the data must be turned:
  // none, if the model does that itself.
  std::string Mount(Offer& offer, const std::string& part) const;

  // What several conversions share. They add nothing if the model has no use for it.
  // Its columns are latitude, longitude and height; `names` gets their full names, or "" for none.
  Offer* AddFix(const std::array<std::string, 3>& values, std::array<std::string, 3>& names,
                int rank = 0);
  Offer* AddFixVelocity(const std::string& east_north_up, const std::string& stddev, int rank = 0);
  Offer* AddHeading(const std::string& radians_from_north, int rank = 0);
  // `microtesla` is a vector in the sensor's frame.
  Offer* AddMagneticField(const std::string& microtesla, const std::string& covariance,
                          int rank = 0);
  Offer* AddOne(const char* sensor, const std::string& output, const std::string& value,
                int rank = 0);

 private:
  const Channel& channel_;
  std::string chosen_;
  const MappingState& state_;
  const Evidence* evidence_;
  RecordedMessage first_;
  std::deque<Offer> list_;
};

// "rotate(turn, vector)", or the vector if there is no turn.
std::string Turned(const std::string& turn, const std::string& vector);

// Topics that may tell of the same motion, best first.
enum MotionRank { kMeasured = 0, kOtherFrame = 1, kFromJoints = 1, kFromPoses = 2, kDrifting = 3 };

std::string LowerCase(std::string_view text);

// Each does nothing for a type that it does not know.
void OfferSensorMessage(const std::string& type, Offers& offers);
void OfferMotionMessage(const std::string& type, Offers& offers);
void OfferJoints(Offers& offers);
void OfferAutopilotMessage(const std::string& type, Offers& offers);

}  // namespace kalmand
