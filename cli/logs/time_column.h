#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cli/logs/header.h"

namespace kalmand {

// Reads a table's times, and asks for their unit where seconds would be a guess.
class TimeColumn {
 public:
  TimeColumn() = default;
  TimeColumn(const std::vector<std::string>& header, const ColumnPlan& plan, const Model& model);

  // Sets `problem`, to follow the cell in a sentence, if the time cannot be read for certain.
  Nanos Read(const std::string& cell, std::string& problem);

  [[nodiscard]] bool has_assumed_microseconds() const { return has_assumed_microseconds_; }

 private:
  [[nodiscard]] std::string DoubtAbout(Nanos first, Nanos step) const;

  std::string name_;
  int digits_ = 9;  // A unit is 10^digits_ nanoseconds, times the factor.
  double factor_ = 1;
  bool is_unit_open_ = false;
  bool is_named_timestamp_ = false;
  bool has_px4_columns_ = false;
  bool expects_fast_samples_ = false;
  bool has_assumed_microseconds_ = false;
  std::optional<Nanos> first_;
};

}  // namespace kalmand
