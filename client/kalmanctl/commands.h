// kalmanctl's commands. Each writes to standard output, and throws Error on failure.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "client/fleet/fleet.h"
#include "client/replay/replay.h"

namespace kalmand {

// Every command's arguments. Each command reads those that main.cc gives it.
struct Arguments {
  std::string server = "127.0.0.1:50051";
  std::string id;
  std::vector<std::string> ids;
  std::string prefix;
  std::vector<std::string> labels;      // KEY=VALUE
  std::vector<std::string> parameters;  // NAME=NUMBER, as are:
  std::vector<std::string> inputs;
  std::string model;  // A path.
  std::string filter;
  std::string time;
  std::string until;
  std::string directory;
  std::string store = "./kalmand-data";
  std::optional<double> time_to_live;
  std::optional<double> ahead;
  std::optional<double> lag;
  std::optional<double> interval;
  std::optional<std::uint32_t> samples;
  double rate = 10;
  std::size_t count = 0;
  bool json = false;
  bool covariance = false;
  bool smooth = false;
  bool posterior = false;
  bool strict = false;
  ReplayOptions replay;
  FleetOptions fleet;
};

void ReplayCommand(const Arguments& arguments);
void AnalyzeCommand(const Arguments& arguments);
void CreateCommand(const Arguments& arguments);
void ListCommand(const Arguments& arguments);
void GetCommand(const Arguments& arguments);
void WatchCommand(const Arguments& arguments);
void DeleteCommand(const Arguments& arguments);
void HistoryCommand(const Arguments& arguments);
void ExportCommand(const Arguments& arguments);
void BackupCommand(const Arguments& arguments);
void FleetCommand(const Arguments& arguments);

}  // namespace kalmand
