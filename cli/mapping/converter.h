#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "cli/mapping/mapped_row.h"
#include "cli/mapping/message_expressions.h"
#include "cli/recordings/message_order.h"
#include "kalmand/v1/mapping.pb.h"

namespace kalmand {

// What all of a recording's converters share.
struct MappingState {
  // `given` are the user's own parameters, which no message changes.
  MappingState(const Model& model, const Constants& given);

  ColumnNames names;
  Constants constants;             // For expressions: the parameters at the start, and more.
  std::vector<double> parameters;  // Now.
  std::set<std::size_t> fixed_parameters;
  // Of a model that knows no latitudes, so that fixes are turned into metres for it.
  std::vector<double> origin;
  bool origin_lacks_height = false;
};

// A sensor's outputs for north, east and up, if it measures a position in metres.
std::optional<GeodeticPlaces> PositionOutputsOf(const Sensor& sensor);

// One rule of a mapping, ready for one type of message.
class Converter {
 public:
  // Throws an Error that names the rule's field. All but the first two must outlive it.
  Converter(const v1::Topic& rule, const v1::Mapping& mapping, const MessageType& type,
            const Frames& frames, MappingState& state);

  // Adds the parameters that depend on no field, such as a mounting. They hold from the start,
  // since a delayed reading goes back to before its own message.
  void AddSettings(FieldValue first, MappedRow& row) const;
  void Convert(FieldValue message, Nanos time, MappedRow& row);

  [[nodiscard]] std::string_view FrameOf(FieldValue message) const;
  [[nodiscard]] bool uses_mount() const { return expressions_.uses_mount(); }
  // The sensors and inputs that it feeds, or else the parameters.
  [[nodiscard]] std::vector<std::string> Targets() const;

 private:
  struct Assignment {
    Column column;
    MessageExpressions::Result value;
  };
  struct ReportedNoise {
    FieldPath path;
    std::vector<Column> columns = {};
    std::vector<Column> whole = {};  // For each: the w of its quaternion, if it is part of one.
    MessageExpressions::Result scale = {};
    MessageExpressions::Result rotation = {};
  };

  // kUnused if there is none.
  Column Find(const std::string& name, const std::string& place);
  Column Require(const std::string& name, const std::string& place);
  void AddField(const std::string& line, const std::string& place);
  void AddNoise(const v1::Covariance& spec, const MessageType& type, const std::string& place);
  MessageExpressions::Result AddSized(const std::string& text, std::size_t size,
                                      const std::string& place);

  void Assign(const Column& column, double number, MappedRow& row) const;
  void MakeLocal(MappedRow& row);
  void ReadNoise(const ReportedNoise& noise, FieldValue message, MappedRow& row);

  std::string topic_;
  std::string sensor_;
  const Frames& frames_;
  MappingState& state_;
  MessageExpressions expressions_;
  MessageExpressions::Result condition_;
  std::vector<Assignment> assignments_;
  std::optional<Assignment> scan_;
  std::vector<ReportedNoise> noises_;
  std::optional<std::size_t> local_sensor_;  // It takes metres, and is given degrees.
  std::optional<FieldPath> frame_path_;
  std::optional<std::pair<std::string, std::string>> last_frames_;
  std::vector<double> matrix_;
  std::vector<double> absent_;  // 1 on the diagonal, for each value that is.
};

// Throws an Error that names the rule's field.
StampReader StampReaderOf(const v1::Topic& rule, const MessageType& type);

}  // namespace kalmand
