// Steps back through the moves of a Joseph filter, in machine code.
#pragma once

#include <mutex>

#include "core/filters/compiled/compiled_steps.h"

namespace kalmand {

// It takes beliefs with their quaternions whole. Each kernel is generated when it is first needed.
// Thread-safe.
class CompiledSmoother {
 public:
  // The model must outlive it.
  explicit CompiledSmoother(const Model& model) : model_(model) {}

  // Whether the model has any such steps.
  static bool AppliesTo(const Model& model);

  // As Filter::Smooth and Filter::SmoothCopy. They return false, having changed nothing, where a
  // covariance has too few digits for them.
  bool Smooth(const Motion& motion, const Belief& later, Belief& belief) const;
  bool SmoothCopy(std::span<const Clone> clones, const Belief& later, Belief& belief) const;

 private:
  enum class Job : std::uint8_t { kPlainMove, kGeneralMove, kStepBack };
  struct Lazy {
    std::once_flag once;
    Kernel kernel;
  };

  [[nodiscard]] const Kernel& KernelFor(Job job) const;
  bool Move(const Motion& motion, double* belief, Frame& frame) const;

  const Model& model_;
  mutable std::array<Lazy, 3> kernels_;
};

}  // namespace kalmand
