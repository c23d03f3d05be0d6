#include "core/model/fields.h"

#include <algorithm>
#include <cmath>

#include "core/base/text.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {

std::string Indexed(std::string_view field, std::size_t index) {
  return std::string(field) + "[" + std::to_string(index) + "]";
}

double Finite(double value, std::string_view field) {
  if (!std::isfinite(value)) Reject(field, "must be finite, not " + Exact(value));
  return value;
}

double Positive(double value, std::string_view field) {
  if (Finite(value, field) <= 0) Reject(field, "must be above 0, not " + Exact(value));
  return value;
}

double NotNegative(double value, std::string_view field) {
  if (Finite(value, field) < 0) Reject(field, "must be 0 or more, not " + Exact(value));
  return value;
}

Nanos PositiveDuration(double seconds, std::string_view field) {
  return std::max<Nanos>(1, ToNanos(Positive(seconds, field)));
}

void CheckLatency(double seconds, std::string_view field) {
  if (NotNegative(seconds, field) > 86'400) Reject(field, "must be at most a day");
}

double Stddev(double value, std::string_view field) {
  if (std::isinf(NotNegative(value, field) * value)) {
    Reject(field, Exact(value) + " is too large: its variance is not finite");
  }
  return value;
}

void CheckAtMost(std::size_t count, std::size_t limit, std::string_view field) {
  if (count > limit) {
    Reject(field, "has " + std::to_string(count) + "; the limit is " + std::to_string(limit));
  }
}

void AddLabel(const std::string& name, std::string_view field, std::vector<std::string>& names) {
  if (name.empty()) Reject(field, "missing");
  if (HasControlCharacter(name) || !IsUtf8(name))
    Reject(field, Quoted(name) + " is not plain text");
  if (std::ranges::find(names, name) != names.end()) Reject(field, Quoted(name) + " is used twice");
  names.push_back(name);
}

std::size_t IndexOf(std::string_view name, std::span<const std::string> names,
                    std::string_view kind, std::string_view field) {
  const auto found = std::ranges::find(names, name);
  if (found == names.end()) {
    Reject(field, "unknown " + std::string(kind) + " " + Quoted(name) + NearestHint(name, names));
  }
  return static_cast<std::size_t>(found - names.begin());
}

std::vector<double> ReadMatrix(const v1::Matrix& matrix, std::size_t rows, std::size_t columns,
                               std::string_view field) {
  const auto given_rows = static_cast<std::size_t>(matrix.rows_size());
  if (given_rows != rows) {
    Reject(field, "has " + Counted(given_rows, "row") + "; it must be " + std::to_string(rows) +
                      " by " + std::to_string(columns));
  }
  std::vector<double> entries(rows * columns);
  for (std::size_t i = 0; i < rows; ++i) {
    const std::span<const double> row = View(matrix.rows(static_cast<int>(i)).values());
    const auto row_field = [&] { return Indexed(std::string(field) + ".rows", i); };
    if (row.size() != columns) {
      Reject(row_field(),
             "has " + Counted(row.size(), "value") + "; it must have " + std::to_string(columns));
    }
    for (std::size_t j = 0; j < columns; ++j) {
      if (!std::isfinite(row[j])) Finite(row[j], Indexed(row_field() + ".values", j));
      entries[i + j * rows] = row[j];
    }
  }
  return entries;
}

void CheckProbabilities(std::span<double> probabilities, std::string_view field) {
  constexpr double kThreeDigits = 5e-3;
  double sum = 0;
  for (const double probability : probabilities) sum += NotNegative(probability, field);
  if (std::abs(sum - 1) > kThreeDigits) {
    Reject(field, "the probabilities sum to " + Rounded(sum) + "; they must sum to 1");
  }
  for (double& probability : probabilities) probability /= sum;
}

std::vector<double> ReadProbabilities(const v1::Matrix& matrix, std::size_t rows,
                                      std::size_t columns, std::string_view field) {
  std::vector<double> entries = ReadMatrix(matrix, rows, columns, field);
  std::vector<double> row(columns);
  for (std::size_t i = 0; i < rows; ++i) {
    for (std::size_t j = 0; j < columns; ++j) row[j] = entries[i + j * rows];
    CheckProbabilities(row, Indexed(std::string(field) + ".rows", i));
    for (std::size_t j = 0; j < columns; ++j) entries[i + j * rows] = row[j];
  }
  return entries;
}

std::vector<double> ReadCovariance(const v1::Matrix& matrix, std::size_t size,
                                   Definiteness required, std::string_view field) {
  std::vector<double> entries = ReadMatrix(matrix, size, size, field);
  CheckCovariance(entries, size, required, field);
  return entries;
}

}  // namespace kalmand
