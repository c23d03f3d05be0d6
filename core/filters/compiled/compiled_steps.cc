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

// With `only_scores` the kernel stops at the NIS, as it does beyond a limit.
template <bool IsGeneral>
[[gnu::always_inline]] inline bool Fuse(const Kernel& kernel, const Reading& reading,
                                        std::size_t measured, bool only_scores, double* frame,
                                        double* belief, Innovation& innovation) {
  const Sensor& sensor = *reading.sensor;
  const bool gates = reading.outliers == Outliers::kGate && sensor.has_gate;
  const double limit = gates || reading.outliers >= Outliers::kLimit
                           ? sensor.nis_limits[measured - 1]
                           : std::numeric_limits<double>::max();
  frame[frame::kNisLimit] = only_scores ? -1 : limit;
  frame[frame::kTime] = reading.conditions.t;
  frame[frame::kNoiseScale] = reading.noise.scale;
  const int result =
      kernel(belief, reading.conditions.inputs.data(), reading.conditions.parameters.data(),
             reading.values.data(), reading.arguments.data(), frame);
  if (result == Circuit::kUnfit) return false;

  const double nis = frame[frame::kNis];
  innovation.gated = !(nis < limit);
  if (innovation.gated && !(gates && nis > limit && std::isfinite(nis))) return false;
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

[[gnu::noinline]] bool FuseGenerally(const Kernel& kernel, const Reading& reading, bool only_scores,
                                     double* belief, Innovation& innovation) {
  if (!kernel) return false;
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
  return measured > 0 &&
         Fuse<true>(kernel, reading, measured, only_scores, frame.data(), belief, innovation);
}

[[gnu::always_inline]] inline bool FuseQuickly(const Kernel& plain, const Kernel& general,
                                               const Reading& reading, bool only_scores,
                                               double* belief, Innovation& innovation) {
  std::array<double, frame::kPlainSize> frame;
  // An output that was left out makes the NIS NaN, and the plain kernel give up.
  return (plain && reading.noise.empty() &&
          Fuse<false>(plain, reading, reading.values.size(), only_scores, frame.data(), belief,
                      innovation)) ||
         FuseGenerally(general, reading, only_scores, belief, innovation);
}

}  // namespace

Kernel CompileKernel(const std::function<void(Circuit&)>& build, Circuit::Semantics semantics,
                     std::size_t& gates_left) {
  Circuit circuit(std::min(gates_left, kMostGatesInKernel), semantics);
  Kernel kernel;
  try {
    build(circuit);
    if (semantics == Circuit::Semantics::kRelaxed) circuit.FuseProducts();
    kernel = Kernel(circuit);
  } catch (const Circuit::TooLarge&) {
    kernel = {};
  }
  gates_left -= std::min(gates_left, circuit.gates().size());
  return kernel;
}

CompiledSteps::CompiledSteps(const Model& model, std::span<const Sensor> sensors)
    : model_(model), sensors_(sensors), gates_left_(kMostGatesInModel), updates_(sensors.size()) {
  if (model.states.size() > kMostCompiledStates) {
    portable_steps_ = {
        {"every step", "the model has more than " + Counted(kMostCompiledStates, "state") +
                           (model.filter.kind == FilterChoice::Kind::kUnscented
                                ? ""
                                : ", so loops over its nonzero slopes do the work")}};
    return;
  }
  if (!CanRunKernels()) {
    portable_steps_ = {{"every step",
                        "code is generated only for AArch64, and for x86-64 with AVX2 and FMA, and "
                        "not with --portable"}};
    return;
  }
  groups_ = IndependentGroups(model, sensors);

  const bool is_integrated = IsIntegrated(model.dynamics);
  Kernels& motion = is_integrated ? rates_ : predict_;
  std::string obstacle = MovesByLoops(model)
                             ? "most of its slopes are nonzero, so loops are quicker"
                             : ObstacleTo(model.dynamics.function);
  if (obstacle.empty())
    motion = Compile(std::bind_front(is_integrated ? BuildRates : BuildPredict, std::cref(model)),
                     !is_integrated);
  NoteIfPortable("the dynamics", obstacle, motion);

  for (std::size_t i = 0; i < updates_.size(); ++i) {
    const Sensor& sensor = sensors[i];
    obstacle = ObstacleTo(sensor.function);
    if (model.filter.iterations > 1 && !sensor.function.linear) obstacle = "its update is iterated";
    if (sensor.outputs.size() > kMostCompiledOutputs)
      obstacle = "it has more than " + Counted(kMostCompiledOutputs, "output");
    if (obstacle.empty())
      updates_[i] =
          Compile(std::bind_front(BuildUpdate, std::cref(model), std::cref(sensor)), true);
    NoteIfPortable("sensor " + Quoted(sensor.name), obstacle, updates_[i]);
    if (std::ranges::count(sensor.is_unused, true) > 0) updates_[i].plain = {};
  }
  CompileShortcuts();
}

// These come last, since they only save time on what is already compiled.
void CompiledSteps::CompileShortcuts() {
  const auto model = std::cref(model_);
  if (!MovesByLoops(model_))
    move_check_ = CompileKernel(std::bind_front(BuildMoveCheck, model),
                                Circuit::Semantics::kRelaxed, gates_left_);
  if (rates_.plain) {
    predict_.plain = CompileOne(std::bind_front(BuildIntegrationStep, model), false, true);
    if (UsesPacks(groups_) && HasTransitionStep(model_))
      transition_ = CompileOne(std::bind_front(BuildTransitionStep, model), false, true);
  }
  for (std::size_t i = 0; UsesPacks(groups_) && i < updates_.size(); ++i) {
    if (!updates_[i].careful || UsesSigmaPoints(model_, sensors_[i].function)) continue;
    updates_[i].general =
        CompileOne(std::bind_front(BuildUpdate, model, std::cref(sensors_[i])), true, true);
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
                                   const Kernels& kernels) {
  if (kernels.careful) return;
  portable_steps_.push_back(
      {kernels.plain ? step + ", with an event's own noise or a value left out" : step,
       obstacle.empty() ? "its code would be too long, or this system forbids generated code"
                        : obstacle});
}

Kernel CompiledSteps::CompileOne(const Builder& build, bool general, bool quick) {
  const StepVariant variant{.general = general,
                            .quick = quick,
                            .groups = general ? std::vector<std::size_t>(groups_.size()) : groups_};
  return CompileKernel(
      [&](Circuit& circuit) { build(variant, circuit); },
      general && !quick ? Circuit::Semantics::kExact : Circuit::Semantics::kRelaxed, gates_left_);
}

CompiledSteps::Kernels CompiledSteps::Compile(const Builder& build, bool quick) {
  Kernels kernels;
  kernels.plain = CompileOne(build, false, quick);
  if (kernels.plain) kernels.careful = CompileOne(build, true, false);
  return kernels;
}

bool CompiledSteps::MoveGenerally(const Kernel& kernel, const Model& model, const Motion& motion,
                                  double t, double* belief, Frame& frame) {
  if (!kernel) return false;
  PutOwnNoise(motion.noise, model.dynamics.function.noises.size(), frame);
  return Move(kernel, motion, t, belief, frame.data());
}

bool CompiledSteps::PredictCarefully(const Motion& motion, double t, Belief& belief) const {
  Frame frame;
  return MoveGenerally(predict_.careful, model_, motion, t, belief.data(), frame);
}

bool CompiledSteps::SurelyCanMove(const Motion& motion, const Belief& belief) const {
  std::array<double, frame::kPlainSize> frame;
  return motion.noise.empty() && Move(move_check_, motion, motion.conditions.t,
                                      const_cast<double*>(belief.data()), frame.data());
}

bool CompiledSteps::FindRates(const Motion& motion, double t, const double* moments,
                              double* rates) const {
  Frame frame;
  auto* const unchanged = const_cast<double*>(moments);
  if (!(motion.noise.empty() && Move(rates_.plain, motion, t, unchanged, frame.data())) &&
      !MoveGenerally(rates_.careful, model_, motion, t, unchanged, frame)) {
    return false;
  }
  std::copy_n(&frame[frame::kRates], groups_.size() * (groups_.size() + 1), rates);
  return true;
}

bool CompiledSteps::UpdateQuickly(const Reading& reading, Belief& belief,
                                  Innovation& innovation) const {
  const Kernels& kernels = KernelsOf(reading);
  return FuseQuickly(kernels.plain, kernels.general, reading, false, belief.data(), innovation);
}

bool CompiledSteps::UpdateCarefully(const Reading& reading, Belief& belief,
                                    Innovation& innovation) const {
  return FuseGenerally(KernelsOf(reading).careful, reading, false, belief.data(), innovation);
}

bool CompiledSteps::Score(const Reading& reading, const Belief& belief,
                          Innovation& innovation) const {
  const Kernels& kernels = KernelsOf(reading);
  return FuseQuickly(kernels.plain, kernels.general, reading, true,
                     const_cast<double*>(belief.data()), innovation);
}

}  // namespace kalmand
