#include "cli/logs/merged_logs.h"

#include <algorithm>

#include "core/base/text.h"

namespace kalmand {

MergedLogs::MergedLogs(const std::vector<std::string>& paths, const Model& model,
                       const Renames& renames) {
  for (const std::string& path : paths) {
    open_.push_back(logs_.emplace_back(std::make_unique<LogReader>(path, model, renames)).get());
  }
  for (const auto& rename : renames) {
    const auto has_it = [&](const LogReader* log) {
      return std::ranges::any_of(
          log->header(), [&](const std::string& name) { return SameLetters(name, rename.first); });
    };
    if (std::ranges::none_of(open_, has_it))
      Reject("--column", "no log has a column " + Quoted(rename.first));
  }
  used_up_ = open_;
}

const LogReader* MergedLogs::NextRow() {
  for (LogReader* const log : used_up_) {
    if (!log->NextRow()) std::erase(open_, log);
  }
  used_up_.clear();
  if (open_.empty()) return nullptr;
  // A row with no time sorts first, so it stays with the row before it.
  used_up_.push_back(*std::ranges::min_element(open_, {}, &LogReader::time));
  return used_up_.back();
}

bool MergedLogs::has_sessions() const {
  return std::ranges::any_of(
      logs_, [](const auto& log) { return log->plan().Has(Column::Kind::kSession); });
}

std::vector<std::string> MergedLogs::warnings() const {
  std::vector<std::string> all;
  for (const auto& log : logs_) {
    for (const std::string& warning : log->plan().warnings) {
      all.push_back(log->csv().file().name() + ": " + warning);
    }
  }
  return all;
}

std::vector<std::string> MergedLogs::later_warnings() const {
  std::vector<std::string> all;
  for (const auto& log : logs_) {
    const TextFile& file = log->csv().file();
    if (!file.has_guessed_encoding()) continue;
    all.push_back(file.name() +
                  ": was read as Windows-1252; if its names look wrong, save it as UTF-8");
  }
  return all;
}

double MergedLogs::share_read() const {
  double read = 0;
  double total = 0;
  for (const auto& log : logs_) {
    const TextFile& file = log->csv().file();
    if (file.size() == 0) return -1;
    read += static_cast<double>(file.bytes_read());
    total += static_cast<double>(file.size());
  }
  return std::min(read / total, 1.0);
}

}  // namespace kalmand
