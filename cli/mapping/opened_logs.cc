#include "cli/mapping/opened_logs.h"

#include "cli/logs/log_reader.h"
#include "cli/mapping/recorded_log.h"
#include "cli/recordings/formats.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

using Tables = std::vector<std::unique_ptr<LogReader>>;

void CheckTables(const Tables& tables, const Renames& renames) {
  for (const auto& rename : renames) {
    if (std::ranges::none_of(tables,
                             [&](const auto& table) { return table->HasColumn(rename.first); }))
      Reject("--column", "no log has a column " + Quoted(rename.first));
  }
  for (const auto& table : tables) {
    for (const auto& other : tables) {
      const std::vector<Column>& guessed = table->plan().guessed;
      if (table == other || table->has_sessions() ||
          std::ranges::find_first_of(guessed, other->plan().guessed) == guessed.end())
        continue;
      Reject(table->source() + " and " + other->source(),
             "by their units they hold the same sensor; name only the files to use, or give "
             "--column 'FILE:THEIRS=OURS'");
    }
  }
}

}  // namespace

OpenedLogs::OpenedLogs(const LogOptions& options, const Model& model)
    : state_(std::make_unique<MappingState>(model, options.parameters)),
      full_mapping_(options.mapping),
      base_frame_(options.mapping.base_frame()) {
  v1::Mapping mapping = options.mapping;
  if (!options.truth_topic.empty()) {
    v1::Topic& truth = *mapping.add_topics();
    truth.set_name(options.truth_topic);
    truth.set_ignore(true);
  }
  const auto choose = [this, mapping, truth = options.truth_topic](const Channel& channel) {
    const bool is_truth = !truth.empty() && EndsWithName(channel.name, truth);
    return is_truth || MayUse(channel, mapping, *state_) ? Recording::kAll : 0;
  };
  Tables tables;
  for (const std::string& given : options.paths) {
    for (const std::string& path : FilesAt(given)) {
      InputFile file(path);
      if (!IsRecording(file)) {
        tables.push_back(std::make_unique<LogReader>(std::move(file), model, options.renames));
        continue;
      }
      if (!recording_) recording_ = std::make_unique<Recording>(choose);
      ReadRecording(file, *recording_);
    }
  }
  CheckTables(tables, options.renames);
  if (!recording_ && !options.required_topics.empty())
    Reject("--topic", "no log is a recording; --column chooses among a table's columns");

  // A phone writes a file for each of its sensors, and a model may have no use for some.
  const bool any_fits = recording_ || std::ranges::any_of(tables, [](const auto& table) {
                          return table->plan().mismatch.empty();
                        });
  std::vector<std::unique_ptr<Log>> logs;
  for (auto& table : tables) {
    if (table->plan().mismatch.empty()) {
      logs.push_back(std::move(table));
    } else {
      if (!any_fits) Reject(table->place(), table->plan().mismatch);
      notes_.push_back(table->place() + ": the file is left out, since " + table->plan().mismatch);
    }
  }
  if (recording_) {
    auto log =
        std::make_unique<RecordedLog>(*recording_, *state_, mapping, options.required_topics);
    full_mapping_ = log->full_mapping();
    base_frame_ = log->base_frame();
    uses_recorder_clock_ = log->uses_recorder_clock();
    logs.push_back(std::move(log));
  }
  rows_ = std::make_unique<MergedLogs>(std::move(logs));
}

OpenedLogs::~OpenedLogs() = default;

std::vector<std::string> OpenedLogs::notes() const {
  std::vector<std::string> all = rows_->warnings();
  all.insert(all.end(), notes_.begin(), notes_.end());
  return all;
}

const std::vector<double>& OpenedLogs::origin() const { return state_->origin; }

}  // namespace kalmand
