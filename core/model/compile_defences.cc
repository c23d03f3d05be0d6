#include "core/base/text.h"
#include "core/model/chi_square.h"
#include "core/model/compile.h"
#include "core/model/fields.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {
namespace {

double Within(double value, double least, double most, const std::string& field) {
  if (!(value >= least && value <= most)) {
    Reject(field, "must be from " + Exact(least) + " to " + Exact(most) + ", not " + Exact(value));
  }
  return value;
}

void ReadGate(const v1::Sensor& spec, const std::string& field, Sensor& sensor) {
  const v1::Gate& gate = spec.gate();
  sensor.has_gate = spec.has_gate();
  const bool has_distance = gate.has_mahalanobis();
  if (has_distance && gate.probability() != 0)
    Reject(field + ".gate", "has a probability and a mahalanobis; give one");
  const double distance =
      has_distance ? Within(gate.mahalanobis(), 1e-6, 1e150, field + ".gate.mahalanobis") : 0;
  const double probability = sensor.has_gate && !has_distance ? gate.probability() : 0.999;
  if (!(probability > 0 && probability < 1)) {
    Reject(field + ".gate.probability", "must be above 0 and below 1, not " + Exact(probability));
  }
  for (std::size_t measured = 1; sensor.has_values && measured <= sensor.outputs.size();
       ++measured) {
    sensor.nis_limits.push_back(
        has_distance ? distance * distance
                     : ChiSquareQuantile(probability, static_cast<double>(measured)));
  }
  if (sensor.has_gate) sensor.recover_after = gate.has_recover_after() ? gate.recover_after() : 10;
  if (gate.has_fault_duration())
    sensor.fault_duration = PositiveDuration(gate.fault_duration(), field + ".gate.fault_duration");
}

}  // namespace

Adaptation ReadAdaptation(const v1::Adaptation& spec, const std::string& field) {
  return {Within(spec.has_min_scale() ? spec.min_scale() : 1, 0.01, 1, field + ".min_scale"),
          Within(spec.has_max_scale() ? spec.max_scale() : 10, 1, 100, field + ".max_scale")};
}

void CompileDefences(const v1::Sensor& spec, const std::string& field, Sensor& sensor) {
  for (const auto& [is_set, name] : {std::pair(spec.has_gate(), ".gate"),
                                     {spec.has_outliers(), ".outliers"},
                                     {spec.has_adaptation(), ".adaptation"}}) {
    if (is_set && !sensor.has_values) Reject(field + name, "needs outputs with values and noise");
  }
  ReadGate(spec, field, sensor);
  if (spec.has_outliers()) {
    sensor.degrees_of_freedom = Within(spec.outliers().degrees_of_freedom(), 1, 1e6,
                                       field + ".outliers.degrees_of_freedom");
  }
  if (spec.has_adaptation())
    sensor.adaptation = ReadAdaptation(spec.adaptation(), field + ".adaptation");
  sensor.function.has_noise_scale = spec.has_outliers() || spec.has_adaptation();
  if (spec.has_repeat_window()) {
    sensor.repeat_window = PositiveDuration(spec.repeat_window(), field + ".repeat_window");
  }
  sensor.is_loose = spec.loose();
}

}  // namespace kalmand
