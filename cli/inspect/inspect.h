// kalmanctl inspect.
#pragma once

#include <iosfwd>
#include <optional>
#include <string>
#include <vector>

#include "core/base/nanos.h"

namespace kalmand {

// A recording's topic, or a table's column.
struct ChannelSummary {
  std::string name;
  std::string type;
  std::uint64_t count = 0;
  Nanos earliest = kTimeLimit;
  Nanos latest = -kTimeLimit;

  [[nodiscard]] bool has_span() const { return earliest <= latest; }
  // A second.
  [[nodiscard]] std::optional<double> rate() const;
  [[nodiscard]] std::string Json() const;
};

struct Inspection {
  std::vector<ChannelSummary> channels;
  std::vector<std::string> notes;
  std::string command;  // One that replays the files. Empty if no ready-made model fits.
};

Inspection Inspect(const std::vector<std::string>& paths, bool suggests_command);

// A number's range over a topic's messages, or a text's first value.
struct FieldSummary {
  std::string path;
  std::uint64_t count = 0;  // Of finite values.
  double least = HUGE_VAL;
  double most = -HUGE_VAL;
  double sum = 0;
  std::optional<std::string> text = {};
};

std::vector<FieldSummary> SummarizeFields(const std::vector<std::string>& paths,
                                          const std::string& topic, std::ostream& notes);

// Each message of a topic as one line of JSON, in the order of the file.
void PrintMessages(const std::vector<std::string>& paths, const std::string& topic,
                   std::ostream& out, std::ostream& notes);

}  // namespace kalmand
