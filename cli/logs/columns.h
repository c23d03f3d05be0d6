// What each column of a log means to a model.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "core/model/model.h"

namespace kalmand {

struct Column {
  enum class Kind {
    kUnused,
    kTime,
    kSession,
    kStart,
    kEvent,
    kResetMean,
    kResetStddev,
    kParameter,
    kInput,
    kNoiseStddev,
    kValue,
    kStddev,
    kArgument,
  };

  Kind kind = Kind::kUnused;
  std::size_t index = 0;   // In its list. For kTime: a unit is 10^index nanoseconds.
  std::size_t sensor = 0;  // For the last three kinds.

  bool operator==(const Column&) const = default;
};

struct ColumnPlan {
  std::vector<Column> columns;
  std::vector<std::string> warnings;

  [[nodiscard]] bool Has(Column::Kind kind) const;
};

struct NamedColumn {
  std::string name;
  Column column;
};

// The time in seconds, the model's columns, kEvent and kStart. The model's are left out if any of
// their names would not read back.
std::vector<NamedColumn> WritableColumns(const Model& model);

// From a log's name for a column to the model's. An empty one leaves the column out.
using Renames = std::vector<std::pair<std::string, std::string>>;

// The name that a header's cell stands for.
const std::string& Renamed(const std::string& name, const Renames& renames);
bool SameLetters(std::string_view a, std::string_view b);
// Throws Error if a rename leads to no column that the model has.
std::function<bool(const std::string&)> KnowsColumn(const Model& model, const Renames& renames);

// A name is matched exactly, or else whatever its letter case. Throws an Error that begins with
// `place` if a name is ambiguous or repeated, or if the header fits nothing in the model.
ColumnPlan PlanColumns(const std::vector<std::string>& header, const Model& model,
                       const std::string& place);

}  // namespace kalmand
