// The values of kalmanctl's flags.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "cli/fleet/fleet.h"
#include "cli/replay/replay.h"
#include "cli/ros/options.h"
#include "core/base/nanos.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// Every command's arguments. Each command reads those that main.cc gives it.
struct Arguments {
  std::string server = "127.0.0.1:50051";
  Credentials credentials;
  std::string token_file;
  std::string id;
  std::vector<std::string> ids;
  std::string prefix;
  std::string group;
  std::string features;                 // A file.
  std::vector<std::string> removed;     // KIND=KEY, or labels' keys
  std::vector<std::string> labels;      // KEY=VALUE
  std::vector<std::string> parameters;  // NAME=NUMBER, as are:
  std::vector<std::string> inputs;
  std::vector<std::string> priors;  // STATE=MEAN or STATE=MEAN,STDDEV
  std::vector<std::string> tables;  // NAME=FILE, as are:
  std::vector<std::string> maps;
  std::vector<std::string> topics;     // NAME, NAME= or NAME=OURS
  std::vector<std::string> mounts;     // FRAME=x,y,z,roll,pitch,yaw
  std::vector<std::string> constants;  // NAME=NUMBER
  std::string mapping;                 // A file.
  std::string topic;
  std::string node;
  std::string base_frame;
  std::string world_frame;
  std::string origin;
  std::string models;  // A directory.
  std::string model;   // A path or a name.
  std::string filter;
  std::string time;
  std::string until;
  std::string directory;
  std::string store = "./kalmand-data";
  std::string url;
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
  bool revise = false;
  ReplayOptions replay;
  FleetOptions fleet;
  BridgeOptions bridge;
};

// These read one kind of argument, and throw an Error that names its flag.

using Numbers = google::protobuf::Map<std::string, double>;

const std::string& Text(const std::string& argument, std::string_view flag);
Nanos TimeOf(const std::string& text, std::string_view flag);
void ReadLabels(const Arguments& arguments,
                google::protobuf::Map<std::string, std::string>& labels);
void ReadNumbers(const std::vector<std::string>& pairs, std::string_view flag, Numbers& numbers);
v1::Selector SelectorOf(const Arguments& arguments);

// The logs, and their mapping: the model's or --mapping, with --topic, --mount and --constant
// applied.
LogOptions LogsOf(const Arguments& arguments, const v1::Model& model);

// With the token of --token-file.
Credentials CredentialsOf(const Arguments& arguments);

// Whether MODEL is a name rather than a file.
bool IsModelName(const std::string& model);

struct WrittenModel {
  std::string text;
  v1::Model model;
};

// MODEL as it is: a file, or one of the built-in ones or of --models.
WrittenModel ReadModel(const Arguments& arguments);

// Adds --table, --map and --origin.
void ReadModelData(const Arguments& arguments, v1::SessionSpec& spec);
void ApplyFilterFlag(const Arguments& arguments, v1::Model& model);

// From --prior. The model is as the session will have it.
v1::Reset PriorOf(const Arguments& arguments, const v1::Model& model);

// MODEL, with --filter, --table, --map and --origin applied, and checked.
v1::Model ModelOf(const Arguments& arguments, v1::Model model);

}  // namespace kalmand
