// What each column of a log means to a model.
#pragma once

#include <cstddef>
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
    kTarget,
  };

  Kind kind = Kind::kUnused;
  std::size_t index = 0;   // In its list. For kTime: a unit is 10^index nanoseconds.
  std::size_t sensor = 0;  // For the last four kinds.

  bool operator==(const Column&) const = default;
};

// The names by which a model's columns go. The model must outlive it.
class ColumnNames {
 public:
  struct Candidate {
    std::string name;
    std::string full_name;  // Differs for a shorthand.
    Column column;
  };

  explicit ColumnNames(const Model& model);

  // Exactly, or else whatever its letter case, or else kUnused. Throws an Error that begins with
  // `place` if it is ambiguous.
  [[nodiscard]] Column Match(const std::string& name, const std::string& place) const;
  [[nodiscard]] bool Knows(std::string_view name) const;
  // "; the nearest is 'x'"
  [[nodiscard]] std::string NearestTo(std::string_view name) const;
  // Empty if the model states none.
  [[nodiscard]] std::string UnitOf(const Column& column) const;
  [[nodiscard]] const Model& model() const { return model_; }

 private:
  const Model& model_;
  std::vector<Candidate> candidates_;
};

struct NamedColumn {
  std::string name;
  Column column;
};

// The time in seconds, the model's columns, kEvent and kStart. The model's are left out if any of
// their names would not read back.
std::vector<NamedColumn> WritableColumns(const Model& model);

bool SameLetters(std::string_view a, std::string_view b);

// Whether it is empty, or a mark such as NA.
bool IsAbsentCell(std::string_view cell);

}  // namespace kalmand
