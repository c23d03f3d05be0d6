// Runs the kernels of step_circuits.h, where they apply.
#pragma once

#include <functional>

#include "core/codegen/kernel.h"
#include "core/filters/common/filter.h"
#include "core/filters/compiled/frame.h"

namespace kalmand {

struct StepVariant;

// A model's Joseph-form steps in machine code. Each call returns false, having changed nothing, if
// the portable step must do the work. That depends on the numbers alone, so a replay takes the same
// path and gives the same bits. Immutable and thread-safe.
class CompiledSteps {
 public:
  // Both must outlive it. A mode has no sensors of its own.
  CompiledSteps(const Model& model, std::span<const Sensor> sensors);

  // One step of discrete dynamics from time t, a whole move under linear, time-invariant
  // ones, or a move that one step of integration covers.
  bool Predict(const Motion& motion, double t, Belief& belief) const {
    if (predict_.plain && motion.noise.empty()) {
      std::array<double, frame::kPlainSize> frame;
      if (Move(predict_.plain, motion, t, belief.data(), frame.data())) return true;
    }
    return PredictGenerally(motion, t, belief);
  }
  // True only if CanMoveFrom would be.
  [[nodiscard]] bool SurelyCanMove(const Motion& motion, const Belief& belief) const;
  bool FindRates(const Motion& motion, double t, const double* moments, double* rates) const;
  bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const;

  [[nodiscard]] const std::vector<PortableStep>& portable_steps() const { return portable_steps_; }

 private:
  // The plain one knows more zeros, and takes no event with its own noise or an output left out.
  struct Pair {
    Kernel plain;
    Kernel general;
  };

  // Why the function is not to be compiled, or empty.
  [[nodiscard]] std::string ObstacleTo(const Function& function) const;
  void NoteIfPortable(const std::string& step, const std::string& obstacle, const Pair& kernels);
  Kernel CompileOne(const std::function<void(Circuit&)>& build);
  Pair Compile(const std::function<void(const StepVariant&, Circuit&)>& build);
  static bool Move(const Kernel& kernel, const Motion& motion, double t, double* belief,
                   double* frame) {
    frame[frame::kTime] = t;
    frame[frame::kDt] = motion.dt;
    frame[frame::kNoiseScale] = motion.noise.scale;
    return kernel(belief, motion.conditions.inputs.data(), motion.conditions.parameters.data(),
                  nullptr, nullptr, frame) == Circuit::kDone;
  }
  bool MoveGenerally(const Kernel& kernel, const Motion& motion, double t, double* belief,
                     Frame& frame) const;
  bool PredictGenerally(const Motion& motion, double t, Belief& belief) const;
  bool UpdateGenerally(const Kernel& kernel, const Reading& reading, Belief& belief,
                       Innovation& innovation) const;

  const Model& model_;
  std::span<const Sensor> sensors_;
  std::vector<std::size_t> groups_;
  std::size_t gates_left_;
  Pair predict_;
  Pair rates_;
  Kernel move_check_;
  std::vector<Pair> updates_;  // For each sensor.
  std::vector<PortableStep> portable_steps_;
};

}  // namespace kalmand
