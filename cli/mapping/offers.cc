#include "cli/mapping/offers.h"

#include "cli/recordings/split.h"

namespace kalmand {

v1::Covariance& Offer::Noise(const std::string& field, const std::vector<std::string>& columns) {
  v1::Covariance& covariance = *rule.add_covariances();
  covariance.set_field(field);
  covariance.mutable_columns()->Assign(columns.begin(), columns.end());
  return covariance;
}

std::string LowerCase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return lower;
}

std::string Turned(const std::string& turn, const std::string& vector) {
  return turn.empty() ? vector : "rotate(" + turn + ", " + vector + ")";
}

Offers::Offers(const Channel& channel, std::string sensor, const MappingState& state,
               const Evidence* evidence)
    : channel_(channel), chosen_(std::move(sensor)), state_(state), evidence_(evidence) {
  if (evidence != nullptr) evidence->recording.DecodeFirst(channel, first_);
  const std::string type = ShortTypeName(channel.type);
  OfferSensorMessage(type, *this);
  OfferMotionMessage(type, *this);
  OfferAutopilotMessage(type, *this);
  for (Offer& offer : list_) {
    if (!type.starts_with("px4_msgs/")) break;
    offer.rule.set_stamp("timestamp");
    offer.rule.set_stamp_unit("us");
  }
}

bool Offers::HasConstant(const std::string& name) const {
  const auto defines_it = [&](std::string_view line) {
    return Trimmed(line.substr(0, line.find('='))) == name;
  };
  return state_.constants.contains(name) ||
         (evidence_ != nullptr &&
          std::ranges::any_of(evidence_->mapping.definitions(), defines_it));
}

bool Offers::IsOn(const std::string& name) const {
  const auto found = state_.constants.find(name);
  return found != state_.constants.end() && found->second != 0;
}

const Sensor* Offers::FindSensor(const std::function<bool(const Sensor&)>& fits) const {
  for (const Sensor& sensor : model().sensors) {
    if ((chosen_.empty() || sensor.name == chosen_) && fits(sensor)) return &sensor;
  }
  return nullptr;
}

std::string Offers::ColumnOf(std::initializer_list<const char*> usual,
                             const std::string& column) const {
  for (const char* sensor : usual) {
    std::string name = (chosen_.empty() ? sensor : chosen_) + "." + column;
    if (Has(name) || Has(name + ".x")) return name;
  }
  return "";
}

bool Offers::AnyMessage(const std::function<bool(FieldValue)>& holds) const {
  if (evidence_ == nullptr) return true;
  RecordedMessage message;
  for (const Channel* channel : evidence_->channels) {
    Spool::Reader reader = evidence_->recording.Read(*channel);
    Nanos recorded = 0;
    std::string_view bytes;
    for (std::uint64_t number = 1; reader.Next(recorded, bytes); ++number) {
      DecodeMessage(*channel, number, bytes, message);
      if (holds(message.root())) return true;
    }
  }
  return false;
}

std::optional<double> Offers::DefaultOf(const std::string& name) const {
  const auto place = static_cast<std::size_t>(std::ranges::find(model().parameters, name) -
                                              model().parameters.begin());
  if (place == model().parameters.size() || state_.fixed_parameters.contains(place))
    return std::nullopt;
  return model().parameter_values[place];
}

std::optional<Transform> Offers::MountOf(FieldValue frame) const {
  return evidence_ == nullptr ? std::nullopt
                              : evidence_->frames.MountOf(frame.text(), channel_.name);
}

bool Offers::IsInWorldFrame() const {
  return evidence_ != nullptr && evidence_->frames.IsWorld(first()["header"]["frame_id"].text());
}

bool Offers::IsInFrameOfFixes() const {
  const std::string frame(PlainName(first()["header"]["frame_id"].text()));
  return evidence_ != nullptr && !frame.empty() && !evidence_->frames.IsBase(frame) &&
         evidence_->fix_frames.contains(frame);
}

std::string Offers::Mount(Offer& offer, const std::string& part) const {
  if (Has(part + "_offset.z")) offer.Set(part + "_offset", "if(has_mount, mount_offset, nan)");
  if (!Has(part + "_rotation.z")) return "mount_rotation";
  offer.Set(part + "_rotation", "if(has_mount, mount_angles, nan)");
  return "";
}

Offer* Offers::AddFix(const std::array<std::string, 3>& values, std::array<std::string, 3>& names,
                      int rank) {
  const Sensor* sensor = FindSensor([](const Sensor& one) { return one.geodetic.has_value(); });
  if (sensor == nullptr)
    sensor = FindSensor([](const Sensor& one) { return PositionOutputsOf(one).has_value(); });
  if (sensor == nullptr) return nullptr;
  const GeodeticPlaces places =
      sensor->geodetic.value_or(PositionOutputsOf(*sensor).value_or(GeodeticPlaces()));
  const auto name_of = [&](std::size_t output, const char* otherwise) {
    return sensor->name + "." + (sensor->geodetic ? sensor->outputs[output] : otherwise);
  };
  names = {name_of(places.latitude, "latitude"), name_of(places.longitude, "longitude"),
           places.height ? name_of(*places.height, "height") : ""};
  Offer& offer = Add("position", rank);
  offer.rule.set_sensor(sensor->name);
  for (std::size_t i = 0; i < 3; ++i) {
    if (!names[i].empty()) offer.Set(names[i], values[i]);
  }
  return &offer;
}

Offer* Offers::AddFixVelocity(const std::string& east_north_up, const std::string& stddev,
                              int rank) {
  const std::string column = ColumnOf({"gps_velocity"}, "velocity");
  if (column.empty() || !Has(column + ".z")) return nullptr;
  Offer& offer = Add("gps_velocity", rank);
  offer.Define("enu = " + east_north_up);
  offer.Set(column, IsOn("ned") ? "[enu.y, enu.x, -enu.z]" : "enu");
  for (const char* axis : {".x", ".y", ".z"}) {
    if (!stddev.empty()) offer.Set(column + axis + ".stddev", stddev);
  }
  return &offer;
}

Offer* Offers::AddHeading(const std::string& radians_from_north, int rank) {
  const std::string column = ColumnOf({"heading", "compass"}, "heading");
  if (column.empty()) return nullptr;
  Offer& offer = Add("heading", rank);
  offer.Set(column,
            "wrap(" + (IsOn("ned") ? radians_from_north : "pi / 2 - " + radians_from_north) + ")");
  return &offer;
}

Offer* Offers::AddMagneticField(const std::string& microtesla, const std::string& covariance,
                                int rank) {
  const std::string column = ColumnOf({"magnetometer", "compass"}, "mag");
  if (column.empty()) return nullptr;
  Offer& offer = Add("magnetometer", rank);
  const std::string unit = HasConstant("mag_unit") ? " / mag_unit" : "";
  const std::string turn = covariance.empty() ? "" : Mount(offer, "mag");
  offer.Set(column, Turned(turn, microtesla) + unit);
  if (covariance.empty()) return &offer;
  v1::Covariance& noise = offer.Noise(covariance, {column});
  noise.set_scale("(1e6" + unit + ")^2");
  noise.set_rotation(turn);
  return &offer;
}

Offer* Offers::AddOne(const char* sensor, const std::string& output, const std::string& value,
                      int rank) {
  std::string column = ColumnOf({sensor}, output);
  if (column.empty() && !chosen_.empty()) {
    const Sensor* const only = FindSensor(
        [](const Sensor& one) { return one.outputs.size() == 1 && one.arguments.empty(); });
    if (only != nullptr) column = only->name + "." + only->outputs[0];
  }
  if (column.empty()) return nullptr;
  Offer& offer = Add(sensor, rank);
  offer.Set(column, value);
  return &offer;
}

}  // namespace kalmand
