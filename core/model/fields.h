// Checks on single fields of a model or an event. Each throws an Error that names the field.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/nanos.h"
#include "core/model/covariance.h"

namespace kalmand {

namespace v1 {
class Matrix;
}

// A repeated field's values. Its own iterators are not contiguous ones, to the compiler.
template <typename Repeated>
std::span<const double> View(const Repeated& values) {
  return {values.data(), static_cast<std::size_t>(values.size())};
}

// "field[index]"
std::string Indexed(std::string_view field, std::size_t index);

double Finite(double value, std::string_view field);
double Positive(double value, std::string_view field);
double NotNegative(double value, std::string_view field);

// Seconds above 0, as at least a nanosecond.
Nanos PositiveDuration(double seconds, std::string_view field);

// Seconds, from 0 to a day.
void CheckLatency(double seconds, std::string_view field);

// Not negative, and small enough to square.
double Stddev(double value, std::string_view field);

void CheckAtMost(std::size_t count, std::size_t limit, std::string_view field);

// Appends a name that is one line of text, and new to `names`.
void AddLabel(const std::string& name, std::string_view field, std::vector<std::string>& names);

// The place of `name` in `names`. `kind` is what they are, such as "sensor".
std::size_t IndexOf(std::string_view name, std::span<const std::string> names,
                    std::string_view kind, std::string_view field);

// Column after column.
std::vector<double> ReadMatrix(const v1::Matrix& matrix, std::size_t rows, std::size_t columns,
                               std::string_view field);

// Scales numbers to a sum of exactly 1. They are not negative, and sum to 1 but for typing.
void CheckProbabilities(std::span<double> probabilities, std::string_view field);

// A matrix whose rows are each such numbers.
std::vector<double> ReadProbabilities(const v1::Matrix& matrix, std::size_t rows,
                                      std::size_t columns, std::string_view field);

std::vector<double> ReadCovariance(const v1::Matrix& matrix, std::size_t size,
                                   Definiteness required, std::string_view field);

}  // namespace kalmand
