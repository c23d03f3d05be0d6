#include "cli/logs/merged_logs.h"

#include <algorithm>

namespace kalmand {

MergedLogs::MergedLogs(std::vector<std::unique_ptr<Log>> logs) : logs_(std::move(logs)) {
  for (const auto& log : logs_) open_.push_back(log.get());
  used_up_ = open_;
}

const Log* MergedLogs::NextRow() {
  for (Log* const log : used_up_) {
    if (!log->NextRow()) std::erase(open_, log);
  }
  used_up_.clear();
  if (open_.empty()) return nullptr;
  // A row with no time sorts first, so it stays with the row before it.
  used_up_.push_back(*std::ranges::min_element(open_, {}, &Log::time));
  return used_up_.back();
}

bool MergedLogs::has_sessions() const { return std::ranges::any_of(logs_, &Log::has_sessions); }

std::vector<std::string> MergedLogs::AllOf(std::vector<std::string> (Log::*lines)() const) const {
  std::vector<std::string> all;
  for (const auto& log : logs_) std::ranges::move((*log.*lines)(), std::back_inserter(all));
  return all;
}

double MergedLogs::share_read() const {
  double sum = 0;
  for (const auto& log : logs_) {
    if (log->share_read() < 0) return -1;
    sum += log->share_read();
  }
  return std::min(sum / static_cast<double>(logs_.size()), 1.0);
}

}  // namespace kalmand
