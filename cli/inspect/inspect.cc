#include "cli/inspect/inspect.h"

#include <fmt/core.h>

#include "cli/inspect/suggestion.h"
#include "cli/logs/units.h"
#include "cli/mapping/frames.h"
#include "cli/recordings/formats.h"
#include "common/files/csv.h"
#include "common/files/stamps.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// A time column's unit is 10^digits nanoseconds.
std::optional<int> TimeDigitsOf(const std::string& cell) {
  const NameAndUnit parts(cell);
  for (const auto& [name, digits] :
       {std::pair("time", 9), {"timestamp", 9}, {"time_ms", 6}, {"time_us", 3}, {"time_ns", 0}}) {
    if (!SameLetters(parts.name, name)) continue;
    const std::optional<Unit> unit = UnitNamed(parts.unit);
    return unit ? 9 + static_cast<int>(std::lround(std::log10(unit->factor))) : digits;
  }
  return std::nullopt;
}

// Returns its header.
std::vector<std::string> AddColumns(InputFile file, const std::string& prefix,
                                    Inspection& inspection) {
  CsvReader csv(std::move(file));
  csv.SeekHeader([](const std::string& cell) { return TimeDigitsOf(cell).has_value(); });
  std::vector<std::string> header;
  if (!csv.Read(header)) Reject(csv.file().name(), "is empty");
  const auto time = std::ranges::find_if(
      header, [](const std::string& cell) { return TimeDigitsOf(cell).has_value(); });
  const auto time_column = static_cast<std::size_t>(time - header.begin());
  const int digits = time == header.end() ? 9 : TimeDigitsOf(*time).value_or(9);
  std::vector<ChannelSummary> columns;
  columns.reserve(header.size());
  for (const std::string& name : header) columns.push_back({prefix + name, "column"});
  for (std::vector<std::string> cells; csv.Read(cells);) {
    if (cells[0].starts_with('#') && cells.size() != header.size()) continue;
    cells.resize(header.size());
    std::optional<Nanos> stamp;
    if (time != header.end()) {
      std::ranges::replace(cells[time_column], ',', '.');
      stamp = ParseDecimalTime(cells[time_column], digits);
      if (!stamp) stamp = ParseIsoTime(cells[time_column]);
    }
    for (std::size_t i = 0; i < header.size(); ++i) {
      if (cells[i].empty()) continue;
      ++columns[i].count;
      if (!stamp || std::abs(*stamp) > kTimeLimit) continue;
      columns[i].earliest = std::min(columns[i].earliest, *stamp);
      columns[i].latest = std::max(columns[i].latest, *stamp);
    }
  }
  if (csv.file().is_cut_short())
    inspection.notes.push_back(csv.file().name() + ": was cut off, as by a power loss");
  inspection.channels.insert(inspection.channels.end(), columns.begin(), columns.end());
  return header;
}

void AddTopics(const Recording& recording, Inspection& inspection) {
  std::map<std::pair<std::string, std::string>, ChannelSummary> topics;
  for (const Channel& channel : recording.channels()) {
    // PX4 subscribes to many topics that never come.
    if (channel.count == 0 && channel.encoding == Encoding::kUlog) continue;
    ChannelSummary& topic =
        topics.try_emplace({channel.name, channel.type}, ChannelSummary{channel.name, channel.type})
            .first->second;
    topic.count += channel.count;
    if (!channel.problem.empty())
      inspection.notes.push_back(channel.place() + ": " + channel.problem);
    // Only in a simulator's bag is 0 a time.
    if (channel.latest == 0 || (channel.earliest == 0 && channel.encoding == Encoding::kUlog))
      continue;
    topic.earliest = std::min(topic.earliest, channel.earliest);
    topic.latest = std::max(topic.latest, channel.latest);
  }
  for (const auto& entry : topics) inspection.channels.push_back(entry.second);
  inspection.notes.insert(inspection.notes.end(), recording.notes().begin(),
                          recording.notes().end());
}

}  // namespace

std::optional<double> ChannelSummary::rate() const {
  return earliest < latest
             ? std::optional(static_cast<double>(count - 1) / ToSeconds(latest - earliest))
             : std::nullopt;
}

std::string ChannelSummary::Json() const {
  std::string text = fmt::format(R"({{"channel":{},"type":{},"count":{})", JsonString(name),
                                 JsonString(type), count);
  if (const std::optional<double> each_second = rate())
    text += fmt::format(R"(,"rate":{:.6g})", *each_second);
  if (has_span())
    text += fmt::format(R"(,"start":{},"end":{})", FormatSeconds(earliest), FormatSeconds(latest));
  return text + "}\n";
}

Inspection Inspect(const std::vector<std::string>& paths, bool suggests_command) {
  std::optional<Suggester> suggester;
  if (suggests_command) suggester.emplace();
  Recording recording(
      [&](const Channel& channel) { return suggester ? suggester->MessagesNeeded(channel) : 0; });
  std::vector<std::string> files;
  for (const std::string& path : paths) std::ranges::move(FilesAt(path), std::back_inserter(files));
  Inspection inspection;
  std::vector<Suggester::Table> tables;
  for (const std::string& path : files) {
    InputFile file(path);
    if (IsRecording(file)) {
      ReadRecording(file, recording);
    } else {
      tables.push_back(
          {path, AddColumns(std::move(file), files.size() > 1 ? path + ":" : "", inspection)});
    }
  }
  AddTopics(recording, inspection);
  if (suggester) inspection.command = suggester->Command(paths, recording, tables);
  return inspection;
}

}  // namespace kalmand
