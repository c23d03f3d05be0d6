#include "core/filters/compiled/compiled_steps.h"

#include "core/codegen/processor.h"
#include "core/filters/common/innovation.h"
#include "core/filters/compiled/step_circuits.h"

namespace kalmand {
namespace {

// These bound the time to compile a model. What does not fit takes the portable path.
constexpr std::size_t kMostGatesInKernel = 100'000;
constexpr std::size_t kMostGatesInModel = 500'000;

void PutOwnNoise(const NoiseOverride& noise, std::size_t count, Frame& frame) {
  std::fill_n(&frame[frame::kOwnStddevs], count, kNaN);
  std::ranges::copy(noise.stddevs, &frame[frame::kOwnStddevs]);
  frame[frame::kHasOwnCovariance] = noise.covariance.empty() ? 0 : 1;
  std::ranges::copy(noise.covariance, &frame[frame::kOwnCovariance]);
}

[[gnu::noinline]] void Resize(std::size_t outputs, Innovation& innovation) {
  innovation.residual.resize(outputs);
  innovation.variance.resize(outputs);
}

template <bool IsGeneral>
[[gnu::always_inline]] inline bool Fuse(const Kernel& kernel, const Reading& reading,
                                        std::size_t measured, double* frame, Belief& belief,
                                        Innovation& innovation) {
  const Sensor& sensor = *reading.sensor;
  const bool gates = reading.outliers == Outliers::kGate && sensor.has_gate;
  frame[frame::kNisLimit] = gates || reading.outliers >= Outliers::kLimit
                                ? sensor.nis_limits[measured - 1]
                                : std::numeric_limits<double>::max();
  frame[frame::kTime] = reading.conditions.t;
  frame[frame::kNoiseScale] = reading.noise.scale;
  const int result =
      kernel(belief.data(), reading.conditions.inputs.data(), reading.conditions.parameters.data(),
             reading.values.data(), reading.arguments.data(), frame);
  if (result == Circuit::kUnfit) return false;
  const double nis = frame[frame::kNis];
  innovation.gated = result == kBeyondNisLimit;
  if (innovation.gated &&
      !(reading.outliers == Outliers::kGate && nis > frame[frame::kNisLimit] && std::isfinite(nis)))
    return false;

  const std::size_t outputs = reading.values.size();
  if (innovation.residual.size() != outputs || innovation.variance.size() != outputs)
    Resize(outputs, innovation);
  for (std::size_t i = 0; i < outputs; ++i) {
    const bool counts = !IsGeneral || frame[frame::kIsMeasured + i] != 0;
    innovation.residual[i] = counts ? frame[frame::kResiduals + i] : kNaN;
    innovation.variance[i] = counts ? frame[frame::kVariances + i] : kNaN;
  }
  innovation.measured = measured;
  innovation.nis = nis;
  innovation.log_likelihood =
      GaussianLogDensity(nis, std::log(frame[frame::kDeterminant]), measured);
  return true;
}

}  // namespace

CompiledSteps::CompiledSteps(const Model& model, std::span<const Sensor> sensors)
    : model_(model), sensors_(sensors), gates_left_(kMostGatesInModel), updates_(sensors.size()) {
  if (!CanRunKernels()) {
    portable_steps_ = {
        {"every step",
         "code is generated only for x86-64 with AVX2 and FMA, and not with --portable"}};
    return;
  }
  if (model.states.size() > kMostCompiledStates) {
    portable_steps_ = {
        {"every step", "the model has more than " + Counted(kMostCompiledStates, "state")}};
    return;
  }
  groups_ = IndependentGroups(model, sensors);
  const Dynamics& dynamics = model.dynamics;
  const bool is_integrated =
      dynamics.kind == Dynamics::Kind::kContinuous && !dynamics.function.time_invariant;
  Pair& motion = is_integrated ? rates_ : predict_;
  std::string obstacle = ObstacleTo(dynamics.function);
  if (obstacle.empty())
    motion = Compile(std::bind_front(is_integrated ? BuildRates : BuildPredict, std::cref(model)));
  NoteIfPortable("the dynamics", obstacle, motion);
  for (std::size_t i = 0; i < updates_.size(); ++i) {
    const Sensor& sensor = sensors[i];
    obstacle = ObstacleTo(sensor.function);
    if (model.filter.iterations > 1 && !sensor.function.linear) obstacle = "its update is iterated";
    if (sensor.outputs.size() > kMostCompiledOutputs)
      obstacle = "it has more than " + Counted(kMostCompiledOutputs, "output");
    if (obstacle.empty())
      updates_[i] = Compile(std::bind_front(BuildUpdate, std::cref(model), std::cref(sensor)));
    NoteIfPortable("sensor " + Quoted(sensor.name), obstacle, updates_[i]);
    if (std::ranges::count(sensor.is_unused, true) > 0) updates_[i].plain = {};
  }
  // These come last, since they only save time on what is already compiled.
  move_check_ = CompileOne(std::bind_front(BuildMoveCheck, std::cref(model)));
  if (rates_.plain) {
    predict_.plain = CompileOne(std::bind_front(BuildIntegrationStep, std::cref(model),
                                                StepVariant{.general = false, .groups = groups_}));
  }
}

std::string CompiledSteps::ObstacleTo(const Function& function) const {
  if (function.noises.size() > kMostCompiledNoises)
    return "it has more than " + Counted(kMostCompiledNoises, "noise");
  return model_.filter.eigenvectors && UsesSigmaPoints(model_, function)
             ? "its sigma points lie along eigenvectors"
             : "";
}

void CompiledSteps::NoteIfPortable(const std::string& step, const std::string& obstacle,
                                   const Pair& kernels) {
  if (kernels.general) return;
  portable_steps_.push_back(
      {kernels.plain ? step + ", with an event's own noise or a value left out" : step,
       obstacle.empty() ? "its code would be too long, or this system forbids generated code"
                        : obstacle});
}

Kernel CompiledSteps::CompileOne(const std::function<void(Circuit&)>& build) {
  Circuit circuit(std::min(gates_left_, kMostGatesInKernel));
  Kernel kernel;
  try {
    build(circuit);
    kernel = Kernel(circuit);
  } catch (const Circuit::TooLarge&) {
    kernel = {};
  }
  gates_left_ -= std::min(gates_left_, circuit.gates().size());
  return kernel;
}

CompiledSteps::Pair CompiledSteps::Compile(
    const std::function<void(const StepVariant&, Circuit&)>& build) {
  const auto compile = [&](const StepVariant& variant) {
    return CompileOne([&](Circuit& circuit) { build(variant, circuit); });
  };
  Pair pair{.plain = compile({.general = false, .groups = groups_}), .general = {}};
  if (pair.plain) {
    pair.general = compile({.general = true, .groups = std::vector<std::size_t>(groups_.size())});
  }
  return pair;
}

bool CompiledSteps::MoveGenerally(const Kernel& kernel, const Motion& motion, double t,
                                  double* belief, Frame& frame) const {
  if (!kernel) return false;
  PutOwnNoise(motion.noise, model_.dynamics.function.noises.size(), frame);
  return Move(kernel, motion, t, belief, frame.data());
}

bool CompiledSteps::PredictGenerally(const Motion& motion, double t, Belief& belief) const {
  Frame frame;
  return MoveGenerally(predict_.general, motion, t, belief.data(), frame);
}

bool CompiledSteps::SurelyCanMove(const Motion& motion, const Belief& belief) const {
  std::array<double, frame::kPlainSize> frame;
  return move_check_ && motion.noise.empty() &&
         Move(move_check_, motion, motion.conditions.t, const_cast<double*>(belief.data()),
              frame.data());
}

bool CompiledSteps::FindRates(const Motion& motion, double t, const double* moments,
                              double* rates) const {
  Frame frame;
  auto* const unchanged = const_cast<double*>(moments);
  if (!(rates_.plain && motion.noise.empty() &&
        Move(rates_.plain, motion, t, unchanged, frame.data())) &&
      !MoveGenerally(rates_.general, motion, t, unchanged, frame)) {
    return false;
  }
  std::copy_n(&frame[frame::kRates], groups_.size() * (groups_.size() + 1), rates);
  return true;
}

bool CompiledSteps::Update(const Reading& reading, Belief& belief, Innovation& innovation) const {
  const Pair& kernels = updates_[static_cast<std::size_t>(reading.sensor - sensors_.data())];
  std::array<double, frame::kPlainSize> frame;
  // An output that was left out makes the NIS NaN, and the plain kernel give up.
  return (kernels.plain && reading.noise.empty() &&
          Fuse<false>(kernels.plain, reading, reading.values.size(), frame.data(), belief,
                      innovation)) ||
         (kernels.general && UpdateGenerally(kernels.general, reading, belief, innovation));
}

[[gnu::noinline]] bool CompiledSteps::UpdateGenerally(const Kernel& kernel, const Reading& reading,
                                                      Belief& belief,
                                                      Innovation& innovation) const {
  Frame frame;
  PutOwnNoise(reading.noise, reading.values.size(), frame);
  std::size_t measured = 0;
  for (std::size_t i = 0; i < reading.values.size(); ++i) {
    const double own = frame[frame::kOwnStddevs + i];
    const bool counts = !std::isnan(reading.values[i]) && !reading.sensor->is_unused[i] &&
                        !(own * own >= kIgnoredVariance);
    frame[frame::kIsMeasured + i] = counts ? 1 : 0;
    measured += counts ? 1 : 0;
  }
  return measured > 0 && Fuse<true>(kernel, reading, measured, frame.data(), belief, innovation);
}

}  // namespace kalmand
