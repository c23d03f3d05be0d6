// kalmanctl replay: logs in, estimates out.
#pragma once

#include <cstddef>
#include <iosfwd>
#include <string>
#include <vector>

#include "cli/mapping/log_options.h"
#include "kalmand/credentials.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

struct ReplayOptions {
  LogOptions logs;
  std::string server;  // Empty: in this process.
  Credentials credentials = {};
  std::string prefix = {};                // Of the ids on a server.
  std::string plot = {};                  // A page to write, or none.
  std::vector<std::string> outputs = {};  // More files to write.
  std::string truth = {};                 // A file or a topic, or none.
  std::string features = {};              // A table of those to start with, or none.
  std::string saved_features = {};        // One to write at the end, or none.
  bool prints_table = true;
  bool covariance = false;
  bool smooth = false;
  bool health = false;
  v1::SessionSpec
      start;  // Each session's group, parameters and prior, unless its log says otherwise.
};

// What --strict fails for.
struct ReplayProblems {
  std::size_t refused = 0;  // Events.
  std::size_t failing =
      0;  // Sessions that end so, never started, or had most readings of a sensor gated.
};

// Writes an estimate for each row of the logs to `out`. Warnings, refusals and the verdicts go to
// `notes`. At a row that it cannot read, it writes the estimates before that row and throws Error.
ReplayProblems Replay(const v1::Model& model, const ReplayOptions& options, std::ostream& out,
                      std::ostream& notes);

}  // namespace kalmand
