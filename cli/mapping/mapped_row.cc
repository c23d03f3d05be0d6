#include "cli/mapping/mapped_row.h"

#include "cli/logs/row.h"
#include "core/model/covariance.h"
#include "kalmand/error.h"

namespace kalmand {

void MappedRow::Clear() {
  columns_.clear();
  numbers_.clear();
  correlations_.clear();
}

void MappedRow::Add(const Column& column, double number) {
  if (std::isnan(number)) return;
  columns_.push_back(column);
  numbers_.push_back(number);
}

double MappedRow::Get(const Column& column) const {
  const auto found = std::ranges::find(columns_, column);
  return found == columns_.end() ? kNaN
                                 : numbers_[static_cast<std::size_t>(found - columns_.begin())];
}

void MappedRow::Remove(const Column& column) {
  const auto found = std::ranges::find(columns_, column);
  if (found == columns_.end()) return;
  numbers_.erase(numbers_.begin() + (found - columns_.begin()));
  columns_.erase(found);
}

void MappedRow::AddCovariance(std::span<const Column> columns, std::span<const double> matrix) {
  const std::size_t n = columns.size();
  const auto has_variance = [&](std::size_t i) {
    return columns[i].kind == Column::Kind::kValue && matrix[i * n + i] > 0 &&
           !std::isnan(Get(columns[i]));
  };
  for (std::size_t i = 0; i < n; ++i) {
    if (!has_variance(i)) continue;
    Add({Column::Kind::kStddev, columns[i].index, columns[i].sensor}, std::sqrt(matrix[i * n + i]));
    for (std::size_t j = 0; j < i; ++j) {
      const double covariance = (matrix[i * n + j] + matrix[j * n + i]) / 2;
      const bool matters = covariance * covariance > 1e-12 * matrix[i * n + i] * matrix[j * n + j];
      if (matters && columns[j].sensor == columns[i].sensor && has_variance(j))
        correlations_.push_back({columns[i], columns[j], covariance});
    }
  }
}

// The stddevs stay if any is unknown, or if the matrix is no covariance.
void MappedRow::Correlate(v1::Update& update) const try {
  const auto n = static_cast<std::size_t>(update.stddevs_size());
  std::vector<double> matrix(n * n);
  const Sensor* sensor = nullptr;
  for (const auto& [a, b, covariance] : correlations_) {
    if (model_.sensors[a.sensor].name != update.sensor()) continue;
    sensor = &model_.sensors[a.sensor];
    matrix[a.index * n + b.index] = matrix[b.index * n + a.index] = covariance;
  }
  if (sensor == nullptr) return;
  for (std::size_t i = 0; i < n; ++i) {
    const bool is_measured =
        !std::isnan(update.values(static_cast<int>(i))) || sensor->IsConstraint(i);
    const double stddev =
        is_measured && !sensor->is_unused[i] ? update.stddevs(static_cast<int>(i)) : 1;
    if (!std::isfinite(stddev)) return;
    matrix[i * n + i] = stddev * stddev;
  }
  CheckCovariance(matrix, n, Definiteness::kPositive, "");
  update.clear_stddevs();
  for (std::size_t i = 0; i < n; ++i)
    update.mutable_measurement_noise()->add_rows()->mutable_values()->Add(&matrix[i * n],
                                                                          &matrix[i * n] + n);
} catch (const Error&) {
}

void MappedRow::AddEvents(Nanos time, v1::EventBatch& batch) const {
  const int before = batch.events_size();
  const Row row{model_, time, columns_, numbers_};
  row.AddEvents(batch);
  if (batch.events_size() == before) row.AddEvent(batch).mutable_predict();
  for (int i = before; !correlations_.empty() && i < batch.events_size(); ++i) {
    if (batch.events(i).has_update()) Correlate(*batch.mutable_events(i)->mutable_update());
  }
}

}  // namespace kalmand
