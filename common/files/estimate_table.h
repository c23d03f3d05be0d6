// Estimates as CSV.
#pragma once

#include <string>
#include <string_view>

#include "core/model/model.h"
#include "kalmand/v1/event.pb.h"

namespace kalmand {

// "healthy", "suspect" or "failing".
std::string_view HealthName(v1::Outcome::Health health);

// Replay's output: CSV with one row for each estimate, at full precision.
class EstimateTable {
 public:
  EstimateTable(const Model& model, bool with_session, bool with_covariance,
                bool with_health = false)
      : model_(model),
        with_session_(with_session),
        with_covariance_(with_covariance),
        with_health_(with_health),
        derived_count_(model.derived.size()) {}

  // The last so many.
  void LeaveOutDerived(std::size_t count) { derived_count_ -= count; }

  // The next estimates have these states, which may be an earlier revision's. They go in the
  // columns of their names. With none, they have the model's.
  void ExpectStates(const google::protobuf::RepeatedPtrField<std::string>& states);

  // Throws Error if a state's name is that of another column.
  [[nodiscard]] std::string Header() const;
  void AppendRow(std::string_view session, const v1::Estimate& estimate, v1::Outcome::Status status,
                 std::string& text, v1::Outcome::Health health = {});

 private:
  // A column's last number, and its text after a comma. Many stay the same for many rows.
  struct Cell {
    double value = std::numeric_limits<double>::quiet_NaN();
    std::array<char, 31> text{','};
    std::uint8_t size = 1;
  };

  void AppendNumber(double value, std::string& text);

  const Model& model_;
  bool with_session_;
  bool with_covariance_;
  bool with_health_;
  std::size_t derived_count_;
  // For each column, the place of its state or -1. Empty if those are in order.
  std::vector<int> places_;
  std::vector<Cell> cells_;
  std::size_t column_ = 0;
};

}  // namespace kalmand
