#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cli/logs/log_reader.h"

namespace kalmand {

// Several logs as one. Each keeps its own order; between them the earliest next row goes first,
// and the earlier file on a tie.
class MergedLogs {
 public:
  MergedLogs(const std::vector<std::string>& paths, const Model& model, const Renames& renames);

  // The log whose current row is next, or null at the end.
  const LogReader* NextRow();

  [[nodiscard]] bool has_sessions() const;
  // About the headers, each beginning with its file's name.
  [[nodiscard]] std::vector<std::string> warnings() const;
  // About the rows so far, likewise.
  [[nodiscard]] std::vector<std::string> later_warnings() const;
  // From 0 to 1, or negative if a size is not known.
  [[nodiscard]] double share_read() const;

 private:
  std::vector<std::unique_ptr<LogReader>> logs_;
  std::vector<LogReader*> open_;
  std::vector<LogReader*> used_up_;  // Their current rows have been handed out.
};

}  // namespace kalmand
