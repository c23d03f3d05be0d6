// The CSV log format, read.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cli/logs/columns.h"
#include "common/files/csv.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// One log, row by row, as a model's events. A file that cannot be read for certain throws an
// Error with the line and the cause. Values that the model would refuse are passed on.
class LogReader {
 public:
  // Reads the header. The model must outlive the reader.
  LogReader(const std::string& path, const Model& model, const Renames& renames);

  // Returns false at the end.
  bool NextRow();

  [[nodiscard]] const ColumnPlan& plan() const { return plan_; }
  // As written.
  [[nodiscard]] const std::vector<std::string>& header() const { return header_; }
  [[nodiscard]] const CsvReader& csv() const { return csv_; }

  // Of the current row:
  [[nodiscard]] std::optional<Nanos> time() const { return time_; }
  [[nodiscard]] const std::string& session() const { return session_; }
  // How the session begins. Usually empty.
  [[nodiscard]] const v1::SessionSpec& start() const { return start_; }
  // Adds at least one event.
  void AddEvents(v1::EventBatch& batch) const;

 private:
  [[nodiscard]] bool IsComment() const;
  // Gives the cell a decimal point in place of a decimal comma.
  void SettleDecimalMark(std::size_t column);
  void ReadTime(std::size_t column);
  [[nodiscard]] double ReadNumber(std::size_t column) const;
  void ReadMessage(std::size_t column, google::protobuf::Message& message) const;
  [[noreturn]] void Fail(std::size_t column, const std::string& problem) const;

  [[nodiscard]] bool Has(Column::Kind kind, std::size_t sensor = 0) const;
  // Sets `values` to `count` numbers, NaN where the row has none; or leaves it empty if all are.
  void Gather(Column::Kind kind, std::size_t sensor, std::size_t count,
              google::protobuf::RepeatedField<double>& values) const;
  v1::Event& AddEvent(v1::EventBatch& batch) const;

  const Model& model_;
  CsvReader csv_;
  std::vector<std::string> header_;
  ColumnPlan plan_;
  std::vector<std::string> cells_;
  std::vector<double> numbers_;  // For each column; NaN if it has none.
  std::optional<Nanos> time_;
  std::string session_;
  v1::SessionSpec start_;
  std::optional<v1::Event> event_;
  bool seen_time_ = false;
  bool seen_decimal_comma_ = false;
  bool seen_grouping_point_ = false;  // As in 1.234, which has two meanings beside decimal commas.
};

}  // namespace kalmand
