#pragma once

#include <span>
#include <vector>

#include "cli/logs/columns.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// What a message gives to a model, gathered from each rule of its topic.
class MappedRow {
 public:
  explicit MappedRow(const Model& model) : model_(model) {}

  void Clear();
  // NaN adds nothing.
  void Add(const Column& column, double number);
  // NaN if it has none.
  [[nodiscard]] double Get(const Column& column) const;
  void Remove(const Column& column);
  // Of the values that it has in these columns. A variance that is not above 0 is unknown.
  void AddCovariance(std::span<const Column> columns, std::span<const double> matrix);

  [[nodiscard]] bool is_empty() const { return columns_.empty(); }
  // Adds at least one.
  void AddEvents(Nanos time, v1::EventBatch& batch) const;

 private:
  struct Correlation {
    Column a;
    Column b;
    double covariance;
  };

  void Correlate(v1::Update& update) const;

  const Model& model_;
  std::vector<Column> columns_;
  std::vector<double> numbers_;
  std::vector<Correlation> correlations_;
};

}  // namespace kalmand
