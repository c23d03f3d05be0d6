// What a table's header means to a model: its names, its units, and what --column says of them.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "cli/logs/columns.h"

namespace kalmand {

// From THEIRS or FILE:THEIRS to OURS, which may begin with a minus and end with a unit. An empty
// one leaves the column out.
using Renames = std::vector<std::pair<std::string, std::string>>;

// Whether THEIRS means this cell of this file's header.
bool NamesCell(const std::string& theirs, const std::string& cell, const std::string& path);

struct ColumnPlan {
  std::vector<Column> columns;
  // From each column's unit and sign to the model's. For a time, to seconds, beyond its digits.
  std::vector<double> factors;
  bool has_time_unit = false;
  std::vector<Column> guessed;  // Those that only their unit tells.
  std::vector<std::string> warnings;
  std::string mismatch;  // Why it is no log for this model, if it is none.

  [[nodiscard]] bool Has(Column::Kind kind) const;
};

// Throws Error if a rename leads to no column that the model has. Its arguments must outlive it.
std::function<bool(const std::string&)> KnowsColumn(const ColumnNames& names,
                                                    const Renames& renames,
                                                    const std::string& path);

// Throws an Error that begins with `place` if a name is ambiguous or repeated.
ColumnPlan PlanColumns(const std::vector<std::string>& header, const ColumnNames& names,
                       const Renames& renames, const std::string& path, const std::string& place);

}  // namespace kalmand
