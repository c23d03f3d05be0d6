#pragma once

#include <optional>
#include <span>

#include "cli/logs/columns.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// The numbers of one moment, each in its column. NaN stands for none.
struct Row {
  const Model& model;
  std::optional<Nanos> time;
  std::span<const Column> columns;
  std::span<const double> numbers;
  // If there are any, a target is its column's text, and otherwise its number.
  std::span<const std::string> texts = {};

  // A Reset, a SetParameters, a Predict and each sensor's Update, as far as it has numbers for
  // them.
  void AddEvents(v1::EventBatch& batch) const;
  // With only the time.
  v1::Event& AddEvent(v1::EventBatch& batch) const;

 private:
  [[nodiscard]] bool Has(Column::Kind kind, std::size_t sensor = 0) const;
  // Sets `values` to `count` numbers, NaN where the row has none; or leaves it empty if all are.
  void Gather(Column::Kind kind, std::size_t sensor, std::size_t count,
              google::protobuf::RepeatedField<double>& values) const;
};

}  // namespace kalmand
