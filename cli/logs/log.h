#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/base/nanos.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// A table or a recording, row by row, as a model's events. One that cannot be read for certain
// throws an Error with the place and the cause. Values that the model would refuse are passed on.
class Log {
 public:
  Log() = default;
  Log(const Log&) = delete;
  Log& operator=(const Log&) = delete;
  virtual ~Log() = default;

  // Returns false at the end.
  virtual bool NextRow() = 0;

  // Of the current row:
  [[nodiscard]] std::optional<Nanos> time() const { return time_; }
  [[nodiscard]] const std::string& session() const { return session_; }
  // How the session begins. Usually empty.
  [[nodiscard]] const v1::SessionSpec& start() const { return start_; }
  // Adds at least one event.
  virtual void AddEvents(v1::EventBatch& batch) const = 0;
  // A file and a line, or a topic and a message's number. The text lasts as long as the log.
  [[nodiscard]] virtual const std::string& source() const = 0;
  [[nodiscard]] virtual std::size_t number() const = 0;
  [[nodiscard]] std::string place() const { return source() + ":" + std::to_string(number()); }

  [[nodiscard]] virtual bool has_sessions() const { return false; }
  // From 0 to 1, or negative if it is not known.
  [[nodiscard]] virtual double share_read() const = 0;
  // Whole lines, for the user: before the first row, and about the rows so far.
  [[nodiscard]] virtual std::vector<std::string> warnings() const = 0;
  [[nodiscard]] virtual std::vector<std::string> later_warnings() const = 0;

 protected:
  std::optional<Nanos> time_;
  std::string session_;
  v1::SessionSpec start_;
};

}  // namespace kalmand
