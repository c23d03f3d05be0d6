#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cli/logs/log.h"

namespace kalmand {

// Several logs as one. Each keeps its own order; between them the earliest next row goes first,
// and the earlier file on a tie.
class MergedLogs {
 public:
  explicit MergedLogs(std::vector<std::unique_ptr<Log>> logs);

  // The log whose current row is next, or null at the end.
  const Log* NextRow();

  [[nodiscard]] bool has_sessions() const;
  [[nodiscard]] std::vector<std::string> warnings() const { return AllOf(&Log::warnings); }
  [[nodiscard]] std::vector<std::string> later_warnings() const {
    return AllOf(&Log::later_warnings);
  }
  [[nodiscard]] double share_read() const;

 private:
  [[nodiscard]] std::vector<std::string> AllOf(std::vector<std::string> (Log::*lines)()
                                                   const) const;

  std::vector<std::unique_ptr<Log>> logs_;
  std::vector<Log*> open_;
  std::vector<Log*> used_up_;  // Their current rows have been handed out.
};

}  // namespace kalmand
