#pragma once

#include <memory>
#include <optional>

#include "cli/logs/merged_logs.h"
#include "cli/mapping/log_options.h"
#include "core/model/model.h"

namespace kalmand {

class Recording;
struct MappingState;

// Tables and recordings, told by their content, as one log. All the recordings count as one
// robot's.
class OpenedLogs {
 public:
  // Reads each recording through, and each table's header. The model must outlive it.
  OpenedLogs(const LogOptions& options, const Model& model);
  ~OpenedLogs();

  MergedLogs& rows() { return *rows_; }
  // What it reads and how, for the user.
  [[nodiscard]] std::vector<std::string> notes() const;

  // Null if there are only tables.
  [[nodiscard]] const Recording* recording() const { return recording_.get(); }
  [[nodiscard]] bool uses_recorder_clock() const { return uses_recorder_clock_; }
  [[nodiscard]] const std::string& base_frame() const { return base_frame_; }
  [[nodiscard]] const v1::Mapping& full_mapping() const { return full_mapping_; }
  // Of the fixes that were turned into metres so far, or else the model's. It may be empty.
  [[nodiscard]] const std::vector<double>& origin() const;

 private:
  std::unique_ptr<MappingState> state_;
  std::unique_ptr<Recording> recording_;
  std::unique_ptr<MergedLogs> rows_;
  std::vector<std::string> notes_;
  v1::Mapping full_mapping_;
  std::string base_frame_;
  bool uses_recorder_clock_ = false;
};

}  // namespace kalmand
