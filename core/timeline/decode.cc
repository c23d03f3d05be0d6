#include "core/timeline/decode.h"

#include "core/base/text.h"
#include "core/model/fields.h"
#include "core/model/geodetic.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {
namespace {

using Numbers = std::span<const double>;
using Check = double (*)(double, std::string_view);

void CheckLength(Numbers numbers, std::size_t expected, std::string_view field) {
  if (numbers.size() != expected) {
    Reject(field, "has " + Counted(numbers.size(), "value") + "; it must have " +
                      std::to_string(expected));
  }
}

[[gnu::noinline]] void CheckEach(Numbers numbers, std::size_t expected, std::string_view field,
                                 Check check) {
  CheckLength(numbers, expected, field);
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    const double value = numbers[i];
    const bool plain = check == Finite ? std::isfinite(value) : value > 0 && value < 1e150;
    if (!plain && !std::isnan(value)) check(value, Indexed(field, i));
  }
}

// Checks the entries that are not NaN. Field paths are costly, so doubtful values alone get one.
[[gnu::always_inline]] inline Numbers CheckGiven(Numbers numbers, std::size_t expected,
                                                 std::string_view field, Check check) {
  bool is_plain = check == Finite && numbers.size() == expected;
  for (const double value : numbers) is_plain &= !std::isinf(value);
  if (!is_plain) CheckEach(numbers, expected, field, check);
  return numbers;
}

Numbers CheckOptional(Numbers numbers, std::size_t expected, std::string_view field, Check check) {
  return numbers.empty() ? numbers : CheckGiven(numbers, expected, field, check);
}

// How many states a sender must give. It may leave out the copies that previous(...) adds, and with
// those the calibrations that end the list, so that a model can gain some.
std::size_t CountStates(int given, const Model& model) {
  std::size_t count = model.states.size() - model.clones.size();
  while (std::cmp_less(given, count) && model.is_calibration[count - 1]) --count;
  return std::cmp_equal(given, count) ? count : model.states.size();
}

std::vector<double> ReadStateCovariance(const v1::Matrix& matrix, const Model& model,
                                        const std::string& field) {
  const std::size_t given = CountStates(matrix.rows_size(), model);
  const std::size_t n = model.states.size();
  const std::vector<double> part = ReadCovariance(matrix, given, Definiteness::kSemi, field);
  std::vector<double> whole(n * n);
  for (std::size_t row = 0; row < given; ++row)
    std::copy_n(&part[row * given], given, &whole[row * n]);
  return whole;
}

void Override(const google::protobuf::Map<std::string, double>& values, const Model& model,
              std::string_view field, std::vector<double>& parameters) {
  for (const auto& [name, value] : values) {
    const std::size_t index = IndexOf(name, model.parameters, "parameter", field);
    const std::string place = std::string(field) + "[" + Quoted(name) + "]";
    parameters[index] = Finite(value, place);
    if (std::ranges::count(model.latency_parameters, index) > 0) CheckLatency(value, place);
    if (index < model.own_parameters) continue;
    Stddev(model.may_be_zero[index - model.own_parameters] ? value : Positive(value, place), place);
  }
}

double StddevOrInfinite(double value, std::string_view field) {
  return value == std::numeric_limits<double>::infinity() ? value : Stddev(value, field);
}

// The probabilities that were not given share the rest, in the prior's proportions.
void ShareWhatIsLeft(Numbers given, std::vector<double>& chances, std::string_view field) {
  double left = 1;
  double others = 0;
  for (std::size_t i = 0; i < given.size(); ++i) {
    std::isnan(given[i]) ? others += chances[i] : left -= given[i];
  }
  for (std::size_t i = 0; i < given.size(); ++i) {
    if (std::isnan(given[i]) && others > 0) chances[i] *= std::max(left, 0.0) / others;
  }
  CheckProbabilities(chances, field);
}

Action DecodePredict(const v1::Predict& predict, Nanos time, const Model& model) {
  if (predict.inputs().empty() && predict.noise_stddevs().empty() && !predict.has_process_noise() &&
      predict.advance_case() == v1::Predict::ADVANCE_NOT_SET) {
    return {Action::Kind::kMove, time, {}};
  }
  std::vector<double> covariance;
  if (predict.has_process_noise()) {
    if (model.filter.kind == FilterChoice::Kind::kDiscrete) {
      Reject("predict.process_noise", "the discrete filter has none");
    }
    if (!predict.noise_stddevs().empty()) {
      Reject("predict", "has both noise_stddevs and process_noise; give one");
    }
    covariance = ReadStateCovariance(predict.process_noise(), model, "predict.process_noise");
  }
  return {Action::Kind::kPredict,
          time,
          {.values =
               CheckOptional(View(predict.inputs()), model.inputs.size(), "predict.inputs", Finite),
           .stddevs =
               CheckOptional(View(predict.noise_stddevs()), model.dynamics.function.noises.size(),
                             "predict.noise_stddevs", Stddev),
           .covariance = covariance}};
}

[[noreturn]] void RejectSensor(std::string_view name, const Model& model) {
  std::vector<std::string> names;
  names.reserve(model.sensors.size());
  for (const Sensor& sensor : model.sensors) names.push_back(sensor.name);
  IndexOf(std::string(name), names, "sensor", "update.sensor");
  Reject("update.sensor", "is not known");
}

// A reading with its constants filled in, or with NaN for the beams that had no return. If it has
// the wrong length, it comes back as it is.
Numbers Complete(Numbers given, const Sensor& sensor) {
  thread_local std::vector<double> completed;
  const std::size_t outputs = sensor.outputs.size();
  if (sensor.used_beams > 0 && given.size() <= outputs) {
    completed.assign(outputs, kNaN);
    std::ranges::replace_copy_if(
        given, completed.begin(), [](double x) { return std::isinf(x); }, kNaN);
    return completed;
  }
  const auto measured =
      std::ranges::count_if(sensor.constants, [](double x) { return std::isnan(x); });
  if (sensor.constants.empty() || (given.size() != outputs && std::ssize(given) != measured))
    return given;
  completed = sensor.constants;
  for (std::size_t i = 0, next = 0; i < outputs; ++i) {
    if (std::isnan(completed[i])) completed[i] = given[given.size() == outputs ? i : next++];
  }
  return completed;
}

// `noise` is the update's measurement_noise, or null.
Action DecodeUpdate(const PlainEvent& update, const Sensor* named, const v1::Matrix* noise,
                    const Model& model) {
  if (named == nullptr) RejectSensor(update.sensor.value_or(""), model);
  const Sensor& sensor = *named;
  const std::size_t outputs = sensor.outputs.size();
  const bool is_complete = sensor.used_beams == 0 && sensor.constants.empty();
  const Numbers values = CheckGiven(is_complete ? update.values : Complete(update.values, sensor),
                                    outputs, "update.values", Finite);
  if (const auto& places = sensor.geodetic) {
    const double height = places->height ? values[*places->height] : kNaN;
    if (!std::isnan(values[places->latitude]) || !std::isnan(values[places->longitude]) ||
        !std::isnan(height)) {
      CheckLatitudeAndLongitude(values[places->latitude], values[places->longitude],
                                "update.values");
    }
  }

  const Numbers arguments = update.arguments;
  if (arguments.size() != sensor.arguments.size())
    CheckLength(arguments, sensor.arguments.size(), "update.arguments");
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    if (std::isfinite(arguments[i])) continue;
    Reject(Indexed("update.arguments", i), Quoted(sensor.arguments[i]) + " is " +
                                               (std::isnan(arguments[i]) ? "missing" : "infinite"));
  }

  Action::Parts parts{values, arguments};
  if (!update.stddevs.empty()) {
    // Drivers leave anything in the stddev of a component that they did not measure.
    thread_local std::vector<double> stddevs;
    stddevs.assign(update.stddevs.begin(), update.stddevs.end());
    for (std::size_t i = 0; i < std::min(stddevs.size(), outputs); ++i) {
      if (std::isnan(values[i])) stddevs[i] = kNaN;
    }
    parts.stddevs = CheckGiven(stddevs, outputs, "update.stddevs", Positive);
  }
  std::vector<double> covariance;
  if (noise != nullptr) {
    if (!parts.stddevs.empty())
      Reject("update", "has both stddevs and measurement_noise; give one");
    parts.covariance = covariance =
        ReadCovariance(*noise, outputs, Definiteness::kPositive, "update.measurement_noise");
  }
  Action action(Action::Kind::kUpdate, update.time, parts);
  action.sensor = static_cast<std::uint16_t>(PlaceOf(sensor, model));
  return action;
}

Gaussian MomentsOfReset(const v1::Reset& reset, const Model& model, const Gaussian& prior,
                        std::string_view field) {
  const std::size_t n = prior.mean.size();
  const std::string path(field);
  Gaussian result = prior;
  const Numbers mean = CheckOptional(View(reset.mean()), CountStates(reset.mean_size(), model),
                                     path + ".mean", Finite);
  for (std::size_t i = 0; i < mean.size(); ++i) {
    if (!std::isnan(mean[i])) result.mean[i] = mean[i];
  }
  for (const Bounds& bounds : model.bounds) {
    if (bounds.Excess(result.mean[bounds.state]) == 0) continue;
    Reject(Indexed(path + ".mean", bounds.state), "is outside the state's min and max");
  }
  if (model.filter.kind == FilterChoice::Kind::kDiscrete) {
    if (!reset.stddevs().empty() || reset.has_covariance()) {
      Reject(field, "the discrete filter takes only probabilities, as the mean");
    }
    ShareWhatIsLeft(mean, result.mean, path + ".mean");
    return result;
  }
  const Numbers stddevs =
      CheckOptional(View(reset.stddevs()), CountStates(reset.stddevs_size(), model),
                    path + ".stddevs", model.filter.takes_no_prior() ? StddevOrInfinite : Stddev);
  for (std::size_t i = 0; i < stddevs.size(); ++i) {
    if (std::isnan(stddevs[i])) continue;
    for (std::size_t j = 0; j < n; ++j)
      result.covariance[i * n + j] = result.covariance[j * n + i] = 0;
    result.covariance[i * n + i] = stddevs[i] * stddevs[i];
  }
  if (reset.has_covariance()) {
    if (!stddevs.empty()) Reject(field, "has both stddevs and covariance; give one");
    result.covariance = ReadStateCovariance(reset.covariance(), model, path + ".covariance");
    for (std::size_t i = CountStates(reset.covariance().rows_size(), model); i < n; ++i)
      result.covariance[i * (n + 1)] = prior.covariance[i * (n + 1)];
  }
  return result;
}

}  // namespace

Action DecodeEvent(const v1::Event& event, Nanos time, const Model& model, const Prior& prior) {
  switch (event.action_case()) {
    case v1::Event::kPredict:
      return DecodePredict(event.predict(), time, model);
    case v1::Event::kUpdate: {
      const v1::Update& update = event.update();
      return DecodeUpdate({time, update.sensor(), View(update.values()), View(update.arguments()),
                           View(update.stddevs())},
                          SensorOf(event, model),
                          update.has_measurement_noise() ? &update.measurement_noise() : nullptr,
                          model);
    }
    case v1::Event::kReset: {
      const Prior reset = DecodeReset(event.reset(), model, prior, "reset");
      const std::vector<double> unstarted(reset.unstarted.begin(), reset.unstarted.end());
      return {Action::Kind::kReset,
              time,
              {reset.moments.mean, unstarted, {}, reset.moments.covariance}};
    }
    case v1::Event::kSetParameters: {
      std::vector<double> values(model.parameters.size(), kNaN);
      Override(event.set_parameters().values(), model, "set_parameters.values", values);
      return {Action::Kind::kSetParameters, time, {.values = values}};
    }
    case v1::Event::kRevise:
      Reject("revise", "a session takes a revision only when it is opened");
    case v1::Event::kCatchUp:
    case v1::Event::kSetFeatures:
    case v1::Event::ACTION_NOT_SET:
      break;
  }
  Reject("event", "has no predict, update, reset or set_parameters");
}

Action DecodeEvent(const PlainEvent& event, const Sensor* sensor, const Model& model) {
  if (event.sensor) return DecodeUpdate(event, sensor, nullptr, model);
  if (event.values.empty()) return {Action::Kind::kMove, event.time, {}};
  return {Action::Kind::kPredict,
          event.time,
          {.values = CheckGiven(event.values, model.inputs.size(), "predict.inputs", Finite)}};
}

const Sensor* SensorNamed(std::string_view name, const Model& model) {
  if (name.empty() && model.sensors.size() == 1) return model.sensors.data();
  for (const Sensor& sensor : model.sensors) {
    // Names are short, so a loop is quicker than a call to memcmp.
    if (std::ranges::equal(sensor.name, name, [](char a, char b) { return a == b; }))
      return &sensor;
  }
  return nullptr;
}

const Sensor* SensorOf(const v1::Event& event, const Model& model) {
  return event.has_update() ? SensorNamed(event.update().sensor(), model) : nullptr;
}

Prior DecodeReset(const v1::Reset& reset, const Model& model, const Prior& prior,
                  std::string_view field) {
  Prior result{MomentsOfReset(reset, model, prior.moments, field), prior.unstarted};
  const Numbers mean = View(reset.mean());
  const auto is_given = [&](std::size_t i) {
    return i < std::min(mean.size(), model.states.size() - model.clones.size()) &&
           !std::isnan(mean[i]);
  };
  std::erase_if(result.unstarted, is_given);
  // A quaternion is given whole or not at all.
  for (const std::size_t w : model.quaternions) {
    if (model.edition > 1 && (is_given(w) || is_given(w + 1) || is_given(w + 2) || is_given(w + 3)))
      std::erase_if(result.unstarted, [&](std::size_t i) { return i >= w && i < w + 4; });
  }
  return result;
}

std::vector<double> DecodeParameters(const v1::SessionSpec& spec, const Model& model) {
  std::vector<double> parameters = model.parameter_values;
  Override(spec.parameters(), model, "parameters", parameters);
  return parameters;
}

void RejectStamp(Nanos time, std::string_view field) {
  Reject(field, std::to_string(time) + " is more than 146 years from 0");
}

}  // namespace kalmand
