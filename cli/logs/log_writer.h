// The CSV log format, written.
#pragma once

#include <string>
#include <vector>

#include "cli/logs/columns.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// Writes events as a log, one a row, that LogReader reads back as the same events. What the plain
// columns cannot say goes into `kalmand.event`.
class LogWriter {
 public:
  // The model must outlive the writer.
  explicit LogWriter(const Model& model);

  [[nodiscard]] std::string Header() const;
  // `start`, if not null, is how the session begins. It belongs in the first row.
  void AppendRow(const v1::Event& event, const v1::SessionSpec* start, std::string& text) const;

 private:
  using Cells = std::vector<std::string>;
  using Numbers = google::protobuf::RepeatedField<double>;

  // Each returns false if reading the cells would not give the event back.
  bool FillPlainly(const v1::Event& event, Cells& cells) const;
  bool FillUpdate(const v1::Update& update, Cells& cells) const;
  bool FillTarget(std::size_t sensor, const std::string& target, Cells& cells) const;
  bool FillParameters(const v1::SetParameters& parameters, Cells& cells) const;
  bool Fill(Column::Kind kind, std::size_t sensor, const Numbers& numbers, Cells& cells) const;

  const Model& model_;
  std::vector<NamedColumn> columns_;  // The time, the model's, the event and the start.
};

}  // namespace kalmand
