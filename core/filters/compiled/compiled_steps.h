// Runs the kernels of step_circuits.h, where they apply.
#pragma once

#include <functional>

#include "core/codegen/kernel.h"
#include "core/filters/common/filter.h"
#include "core/filters/compiled/frame.h"

namespace kalmand {

struct StepVariant;

// A model's Joseph-form steps in machine code. Each call returns false, having changed nothing, if
// another step must do the work. That depends on the numbers alone, so a replay takes the same
// path and gives the same bits. Immutable and thread-safe.
//
// The quick calls take a belief with its quaternions whole, and the careful ones their errors.
class CompiledSteps {
 public:
  // Both must outlive it. A mode has no sensors of its own.
  CompiledSteps(const Model& model, std::span<const Sensor> sensors);

  // One step of discrete dynamics from time t, a whole move under linear, time-invariant
  // ones, or a move that one step of integration covers.
  bool PredictQuickly(const Motion& motion, double t, Belief& belief) const {
    std::array<double, frame::kPlainSize> frame;
    return motion.noise.empty() && (Move(transition_, motion, t, belief.data(), frame.data()) ||
                                    Move(predict_.plain, motion, t, belief.data(), frame.data()));
  }
  bool PredictCarefully(const Motion& motion, double t, Belief& belief) const;

  bool UpdateQuickly(const Reading& reading, Belief& belief, Innovation& innovation) const;
  bool UpdateCarefully(const Reading& reading, Belief& belief, Innovation& innovation) const;
  // A quick call, as Filter::Score.
  bool Score(const Reading& reading, const Belief& belief, Innovation& innovation) const;

  // A quick call. It is true only if CanMoveFrom would be.
  [[nodiscard]] bool SurelyCanMove(const Motion& motion, const Belief& belief) const;

  bool FindRates(const Motion& motion, double t, const double* moments, double* rates) const;

  [[nodiscard]] const std::vector<PortableStep>& portable_steps() const { return portable_steps_; }

  // Runs a move's kernel. Only a plain one makes do with a frame of kPlainSize.
  static bool Move(const Kernel& kernel, const Motion& motion, double t, double* belief,
                   double* frame) {
    if (!kernel) return false;
    frame[frame::kTime] = t;
    frame[frame::kDt] = motion.dt;
    frame[frame::kNoiseScale] = motion.noise.scale;
    return kernel(belief, motion.conditions.inputs.data(), motion.conditions.parameters.data(),
                  nullptr, nullptr, frame) == Circuit::kDone;
  }
  static bool MoveGenerally(const Kernel& kernel, const Model& model, const Motion& motion,
                            double t, double* belief, Frame& frame);

 private:
  struct Kernels {
    // Quick. It knows more zeros, and takes no event with its own noise or an output left out.
    Kernel plain;
    // Quick, for any event. Only updates have one, and only where a careful one costs much more.
    Kernel general;
    Kernel careful;
  };
  using Builder = std::function<void(const StepVariant&, Circuit&)>;

  // Why the function is not to be compiled, or empty.
  [[nodiscard]] std::string ObstacleTo(const Function& function) const;
  void NoteIfPortable(const std::string& step, const std::string& obstacle, const Kernels& kernels);
  Kernel CompileOne(const Builder& build, bool general, bool quick);
  Kernels Compile(const Builder& build, bool quick);
  void CompileShortcuts();

  [[nodiscard]] const Kernels& KernelsOf(const Reading& reading) const {
    return updates_[static_cast<std::size_t>(reading.sensor - sensors_.data())];
  }

  const Model& model_;
  std::span<const Sensor> sensors_;
  std::vector<std::size_t> groups_;
  std::size_t gates_left_;
  Kernel transition_;
  Kernels predict_;
  Kernels rates_;  // Both take errors.
  Kernel move_check_;
  std::vector<Kernels> updates_;  // For each sensor.
  std::vector<PortableStep> portable_steps_;
};

// Empty if it would pass that many gates, or the system forbids generated code. It takes what it
// used from `gates_left`.
Kernel CompileKernel(const std::function<void(Circuit&)>& build, Circuit::Semantics semantics,
                     std::size_t& gates_left);

}  // namespace kalmand
