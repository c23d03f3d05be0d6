#include "kalmand/events.h"

namespace kalmand::events {

v1::Event Predict(const std::vector<double>& inputs) {
  v1::Event event;
  event.mutable_predict()->mutable_inputs()->Add(inputs.begin(), inputs.end());
  return event;
}

v1::Event PredictFor(double dt, const std::vector<double>& inputs) {
  v1::Event event = Predict(inputs);
  event.mutable_predict()->set_dt(dt);
  return event;
}

v1::Event PredictSteps(std::uint32_t steps, const std::vector<double>& inputs) {
  v1::Event event = Predict(inputs);
  event.mutable_predict()->set_steps(steps);
  return event;
}

v1::Event Update(const std::string& sensor, const std::vector<double>& values,
                 const std::vector<double>& arguments) {
  v1::Event event;
  v1::Update& update = *event.mutable_update();
  update.set_sensor(sensor);
  update.mutable_values()->Add(values.begin(), values.end());
  update.mutable_arguments()->Add(arguments.begin(), arguments.end());
  return event;
}

v1::Event Sighting(const std::string& sensor, const std::string& target,
                   const std::vector<double>& values) {
  v1::Event event = Update(sensor, values);
  event.mutable_update()->set_target(target);
  return event;
}

v1::Event Reset(const std::vector<double>& mean, const std::vector<double>& stddevs) {
  v1::Event event;
  v1::Reset& reset = *event.mutable_reset();
  reset.mutable_mean()->Add(mean.begin(), mean.end());
  reset.mutable_stddevs()->Add(stddevs.begin(), stddevs.end());
  return event;
}

v1::Event SetParameter(const std::string& name, double value) {
  v1::Event event;
  (*event.mutable_set_parameters()->mutable_values())[name] = value;
  return event;
}

v1::Event At(std::int64_t time_ns, v1::Event event) {
  event.set_time_ns(time_ns);
  return event;
}

}  // namespace kalmand::events
