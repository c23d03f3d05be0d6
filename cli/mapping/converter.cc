#include "cli/mapping/converter.h"

#include <utility>

#include "cli/recordings/split.h"
#include "common/files/stamps.h"
#include "core/base/text.h"
#include "core/model/fields.h"
#include "core/timeline/local_frame.h"

namespace kalmand {
namespace {

// M <- R M R', with R acting on each three rows.
void TurnCovariance(const Quaternion<double>& turn, std::size_t n, std::vector<double>& matrix) {
  if (AxisPart(turn) == Triple<double>{}) return;
  for (const auto& [along, across] : {std::pair<std::size_t, std::size_t>(1, n), {n, 1}}) {
    for (std::size_t line = 0; line < n; ++line) {
      for (std::size_t first = 0; first < n; first += 3) {
        double* const at = &matrix[line * across + first * along];
        const Triple<double> turned = Rotate(turn, {at[0], at[along], at[2 * along]});
        for (std::size_t i = 0; i < 3; ++i) at[i * along] = turned[i];
      }
    }
  }
  // A variance that was unknown must not come out as a rounding error, and so as exact.
  for (std::size_t i = 0; i < n; ++i) {
    const std::size_t first = i / 3 * 3 * (n + 1);
    if (matrix[i * (n + 1)] <
        1e-15 * (matrix[first] + matrix[first + n + 1] + matrix[first + 2 * (n + 1)]))
      matrix[i * (n + 1)] = 0;
  }
}

}  // namespace

MappingState::MappingState(const Model& model, const Constants& given)
    : names(model), parameters(model.parameter_values), origin(model.origin) {
  for (std::size_t i = 0; i < model.own_parameters; ++i) {
    if (const auto found = given.find(model.parameters[i]); found != given.end()) {
      parameters[i] = found->second;
      fixed_parameters.insert(i);
    }
    constants[model.parameters[i]] = parameters[i];
  }
}

std::optional<GeodeticPlaces> PositionOutputsOf(const Sensor& sensor) {
  const auto place_of = [&](const char* name) -> std::optional<std::size_t> {
    const auto found = std::ranges::find(sensor.outputs, name);
    return found == sensor.outputs.end() ? std::nullopt
                                         : std::optional(found - sensor.outputs.begin());
  };
  for (const auto& [x, y, z] : {std::array{"position.x", "position.y", "position.z"},
                                {"x", "y", "z"},
                                {"east", "north", "up"}}) {
    const auto east = place_of(x);
    const auto north = place_of(y);
    if (east && north && !sensor.geodetic) return GeodeticPlaces{*north, *east, place_of(z)};
  }
  return std::nullopt;
}

Converter::Converter(const v1::Topic& rule, const v1::Mapping& mapping, const MessageType& type,
                     const Frames& frames, MappingState& state)
    : topic_(rule.name()),
      sensor_(rule.sensor()),
      frames_(frames),
      state_(state),
      expressions_(type, state.constants) {
  for (std::size_t i = 0; const std::string& line : mapping.definitions())
    expressions_.Define(line, Indexed("mapping.definitions", i++));
  for (std::size_t i = 0; const std::string& line : rule.definitions())
    expressions_.Define(line, Indexed("definitions", i++));
  condition_ = AddSized(rule.when().empty() ? "1" : rule.when(), 1, "when");
  for (std::size_t i = 0; const std::string& line : rule.fields())
    AddField(line, Indexed("fields", i++));
  for (std::size_t i = 0; const v1::Covariance& spec : rule.covariances())
    AddNoise(spec, type, Indexed("covariances", i++));
  if (!rule.frame().empty()) frame_path_ = FieldPath::Of(rule.frame(), type, "frame");
  expressions_.Compile();
}

MessageExpressions::Result Converter::AddSized(const std::string& text, std::size_t size,
                                               const std::string& place) {
  const MessageExpressions::Result result = expressions_.Add(text, place);
  if (result.size != size)
    Reject(place, "must be " + KindOfValue(size) + ", not " + KindOfValue(result.size));
  return result;
}

Column Converter::Find(const std::string& name, const std::string& place) {
  const std::string full =
      !sensor_.empty() && !name.starts_with(sensor_ + ".") ? sensor_ + "." + name : name;
  if (state_.names.Knows(full)) return state_.names.Match(full, place);
  // A sensor that takes a position in metres may also be given one in degrees.
  const bool is_stddev = full.ends_with(".stddev");
  const std::string value = is_stddev ? full.substr(0, full.rfind('.')) : full;
  const std::vector<Sensor>& sensors = state_.names.model().sensors;
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    const std::optional<GeodeticPlaces> outputs = PositionOutputsOf(sensors[i]);
    if (!outputs) continue;
    const std::optional<std::size_t> output =
        value == sensors[i].name + ".latitude"    ? outputs->latitude
        : value == sensors[i].name + ".longitude" ? outputs->longitude
        : value == sensors[i].name + ".height"    ? outputs->height
                                                  : std::nullopt;
    if (!output) continue;
    local_sensor_ = i;
    return {is_stddev ? Column::Kind::kStddev : Column::Kind::kValue, *output, i};
  }
  return state_.names.Match(name, place);
}

Column Converter::Require(const std::string& name, const std::string& place) {
  const Column column = Find(name, place);
  if (column.kind < Column::Kind::kResetMean)
    Reject(place, "the model has no column " + Quoted(name) + " for a number" +
                      state_.names.NearestTo(name));
  return column;
}

void Converter::AddField(const std::string& line, const std::string& place) {
  const std::size_t equals = line.find('=');
  if (equals == std::string::npos) Reject(place, "must be COLUMN = ...");
  const std::string name(Trimmed(std::string_view(line).substr(0, equals)));
  const std::string text = std::string(equals + 1, ' ') + line.substr(equals + 1);
  if (const Column beam = Find(name + ".0", place); beam.kind == Column::Kind::kValue) {
    scan_ = {beam, AddSized(text, 1, place)};
    return;
  }
  const MessageExpressions::Result value = expressions_.Add(text, place);
  if (value.size > 1 && Find(name, place).kind != Column::Kind::kUnused)
    Reject(place, Quoted(name) + " is a number, but is given " + KindOfValue(value.size));
  for (std::size_t i = 0; const std::string& component : ComponentNames(name, value.size))
    assignments_.push_back({Require(component, place), {value.first + i++, 1}});
}

void Converter::AddNoise(const v1::Covariance& spec, const MessageType& type,
                         const std::string& place) {
  ReportedNoise noise{FieldPath::Of(spec.field(), type, place + ".field")};
  for (const std::string& name : spec.columns()) {
    const bool is_vector = !name.empty() && Find(name + ".x", place).kind != Column::Kind::kUnused;
    for (const std::string& component : ComponentNames(name, is_vector ? 3 : 1)) {
      noise.columns.push_back(name.empty() ? Column()
                              : is_vector  ? Find(component, place)
                                           : Require(name, place + ".columns"));
      noise.whole.push_back(is_vector ? Find(name + ".w", place) : Column());
    }
  }
  const MessageField& field = noise.path.field();
  const std::size_t n = noise.columns.size();
  const std::size_t count = !noise.path.is_list()                        ? 1
                            : field.shape == MessageField::Shape::kArray ? field.count
                                                                         : n * n;
  const auto side = static_cast<std::size_t>(std::sqrt(static_cast<double>(count)));
  constexpr std::size_t kMostRows = 64;
  if (!field.is_number() || side * side != count || n == 0 || n > side || side > kMostRows)
    Reject(place, Quoted(spec.field()) + " is not a square matrix with a row for each of " +
                      Counted(n, "column"));
  noise.columns.resize(side);
  noise.whole.resize(side);
  noise.scale = AddSized(spec.scale().empty() ? "1" : spec.scale(), 1, place + ".scale");
  if (!spec.rotation().empty()) {
    if (side % 3 != 0) Reject(place + ".rotation", "needs rows in threes");
    noise.rotation = AddSized(spec.rotation(), 4, place + ".rotation");
  }
  noises_.push_back(std::move(noise));
}

std::string_view Converter::FrameOf(FieldValue message) const {
  return (frame_path_ ? frame_path_->In(message) : message["header"]["frame_id"]).text();
}

void Converter::Assign(const Column& column, double number, MappedRow& row) const {
  const bool is_idle = column.kind == Column::Kind::kParameter &&
                       (!std::isfinite(number) || state_.fixed_parameters.contains(column.index) ||
                        std::exchange(state_.parameters[column.index], number) == number);
  if (!is_idle) row.Add(column, number);
}

void Converter::AddSettings(FieldValue first, MappedRow& row) const {
  const auto is_parameter = [](const Assignment& one) {
    return one.column.kind == Column::Kind::kParameter;
  };
  // A rule that sets only parameters is there to change them at its messages.
  if (!scan_ && std::ranges::all_of(assignments_, is_parameter)) return;
  MessageExpressions blind = expressions_;
  blind.SetFrames(frames_.MountOf(FrameOf(first), topic_), {});
  blind.Read({}, 0, SIZE_MAX);
  for (const Assignment& one : assignments_) {
    if (is_parameter(one)) Assign(one.column, *blind[one.value], row);
  }
}

void Converter::Convert(FieldValue message, Nanos time, MappedRow& row) {
  const std::string_view frame = FrameOf(message);
  const std::string_view outer = message["header"]["frame_id"].text();
  if (!last_frames_ || last_frames_->first != frame || last_frames_->second != outer) {
    last_frames_.emplace(frame, outer);
    expressions_.SetFrames(frames_.MountOf(frame, topic_), frames_.InWorld(outer));
  }
  const std::size_t beams =
      scan_ ? state_.names.model().sensors[scan_->column.sensor].outputs.size() : SIZE_MAX;
  expressions_.Read(message, time, beams);
  if (!(std::abs(*expressions_[condition_]) > 0)) return;
  expressions_.KeepAsFirst();
  for (const auto& [column, value] : assignments_) Assign(column, *expressions_[value], row);
  if (local_sensor_) MakeLocal(row);
  for (const ReportedNoise& noise : noises_) ReadNoise(noise, message, row);
  for (std::size_t beam = 0; scan_ && expressions_.ReadBeam(message, beam); ++beam)
    row.Add({Column::Kind::kValue, beam, scan_->column.sensor}, *expressions_[scan_->value]);
}

void Converter::MakeLocal(MappedRow& row) {
  const Sensor& sensor = state_.names.model().sensors[local_sensor_.value_or(0)];
  const GeodeticPlaces outputs = PositionOutputsOf(sensor).value_or(GeodeticPlaces());
  const auto column_of = [&](std::size_t output) {
    return Column{Column::Kind::kValue, output, local_sensor_.value_or(0)};
  };
  std::vector<double> values;
  for (std::size_t i = 0; i < sensor.outputs.size(); ++i) {
    values.push_back(row.Get(column_of(i)));
    row.Remove(column_of(i));
  }
  const bool is_place =
      std::abs(values[outputs.latitude]) <= 90 && std::abs(values[outputs.longitude]) <= 360;
  if (!is_place || IsNoFix(outputs, state_.origin, values)) return;
  ToLocalFrame(outputs, state_.origin, state_.origin_lacks_height, values);
  for (std::size_t i = 0; i < values.size(); ++i) row.Add(column_of(i), values[i]);
}

void Converter::ReadNoise(const ReportedNoise& noise, FieldValue message, MappedRow& row) {
  constexpr double kAsGoodAsInfinite = 1e30;
  const FieldValue field = noise.path.In(message);
  const std::size_t n = noise.columns.size();
  matrix_.resize(n * n);
  for (std::size_t i = 0; i < n * n; ++i)
    matrix_[i] = (field.is_list() ? field.At(i) : field).number();
  const bool is_all_absent = matrix_[0] == -1;
  absent_.assign(n * n, 0);
  for (std::size_t i = 0; i < n * n; i += n + 1) {
    if (!is_all_absent && matrix_[i] != -1 && !(matrix_[i] > kAsGoodAsInfinite)) continue;
    matrix_[i] = 0;
    absent_[i] = 1;
  }
  for (double& entry : matrix_) {
    entry *= *expressions_[noise.scale];
    if (!std::isfinite(entry)) entry = 0;
  }
  if (noise.rotation.size > 0) {
    const double* const q = expressions_[noise.rotation];
    for (std::vector<double>* const matrix : {&matrix_, &absent_})
      TurnCovariance({q[0], q[1], q[2], q[3]}, n, *matrix);
  }
  // A value that has more than a hundredth of an absent one in it is absent too.
  for (std::size_t i = 0; i < n; ++i) {
    if (!(absent_[i * (n + 1)] > 1e-4)) continue;
    row.Remove(noise.columns[i]);
    const Column& w = noise.whole[i];
    for (std::size_t k = 0; w.kind != Column::Kind::kUnused && k < 4; ++k)
      row.Remove({w.kind, w.index + k, w.sensor});
  }
  row.AddCovariance(noise.columns, matrix_);
}

std::vector<std::string> Converter::Targets() const {
  const Model& model = state_.names.model();
  std::vector<std::string> fed;
  std::vector<std::string> others;
  const auto add = [](std::vector<std::string>& list, const std::string& name) {
    if (std::ranges::count(list, name) == 0) list.push_back(name);
  };
  const auto whole = [](const std::string& name) { return name.substr(0, name.rfind('.')); };
  if (scan_) add(fed, model.sensors[scan_->column.sensor].name);
  for (const auto& [column, value] : assignments_) {
    if (column.kind >= Column::Kind::kValue) add(fed, model.sensors[column.sensor].name);
    if (column.kind == Column::Kind::kInput) add(fed, whole(model.inputs[column.index]));
    if (column.kind == Column::Kind::kParameter) add(others, whole(model.parameters[column.index]));
    if (column.kind == Column::Kind::kResetMean) add(fed, "a reset");
  }
  return fed.empty() ? others : fed;
}

StampReader StampReaderOf(const v1::Topic& rule, const MessageType& type) {
  if (rule.stamp().empty()) return UsualStamp;
  if (rule.stamp() == "recorded") return [](FieldValue /*message*/) { return kNoTime; };
  const FieldPath path = FieldPath::Of(rule.stamp(), type, "stamp");
  if (path.size() != 1) Reject("stamp", Quoted(rule.stamp()) + " is not a time or a number");
  if (!path.field().is_number())
    return [path](FieldValue message) { return path.In(message).time(); };
  constexpr std::array<std::string_view, 4> kUnits = {"ns", "us", "ms", "s"};
  const auto* const unit =
      std::ranges::find(kUnits, rule.stamp_unit().empty() ? "s" : rule.stamp_unit());
  if (unit == kUnits.end())
    Reject("stamp_unit", "must be s, ms, us or ns, not " + Quoted(rule.stamp_unit()));
  return [path, digits = 3 * static_cast<int>(unit - kUnits.begin())](FieldValue message) {
    const Nanos time = ParseDecimalTime(Exact(path.In(message).number()), digits).value_or(kNoTime);
    return time == kNoTime ? time : std::clamp(time, -kTimeLimit, kTimeLimit);
  };
}

}  // namespace kalmand
