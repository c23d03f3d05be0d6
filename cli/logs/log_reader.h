// The CSV log format, read.
#pragma once

#include "cli/logs/header.h"
#include "cli/logs/log.h"
#include "cli/logs/time_column.h"
#include "common/files/csv.h"

namespace kalmand {

class LogReader final : public Log {
 public:
  // Reads the header. The model must outlive the reader.
  LogReader(InputFile file, const Model& model, const Renames& renames);

  bool NextRow() override;
  void AddEvents(v1::EventBatch& batch) const override;
  [[nodiscard]] const std::string& source() const override { return csv_.file().name(); }
  [[nodiscard]] std::size_t number() const override { return csv_.line_number(); }
  [[nodiscard]] bool has_sessions() const override { return plan_.Has(Column::Kind::kSession); }
  [[nodiscard]] double share_read() const override;
  [[nodiscard]] std::vector<std::string> warnings() const override;
  [[nodiscard]] std::vector<std::string> later_warnings() const override;

  [[nodiscard]] const ColumnPlan& plan() const { return plan_; }
  // Whether --column may call one of its columns so.
  [[nodiscard]] bool HasColumn(const std::string& theirs) const;

 private:
  [[nodiscard]] bool IsComment() const;
  // Gives the cell a decimal point in place of a decimal comma.
  void SettleDecimalMark(std::size_t column);
  [[nodiscard]] double ReadNumber(std::size_t column) const;
  void ReadMessage(std::size_t column, google::protobuf::Message& message) const;
  [[noreturn]] void Fail(std::size_t column, const std::string& problem) const;

  const Model& model_;
  CsvReader csv_;
  std::vector<std::string> header_;
  ColumnPlan plan_;
  TimeColumn times_;
  std::vector<std::string> cells_;
  std::vector<double> numbers_;  // For each column; NaN if it has none.
  std::optional<v1::Event> event_;
  bool seen_decimal_comma_ = false;
  bool seen_grouping_point_ = false;  // As in 1.234, which has two meanings beside decimal commas.
};

}  // namespace kalmand
