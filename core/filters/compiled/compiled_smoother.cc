#include "core/filters/compiled/compiled_smoother.h"

#include "core/base/buffer.h"
#include "core/codegen/processor.h"
#include "core/filters/compiled/step_circuits.h"

namespace kalmand {
namespace {

// A move that one kernel cannot take goes in this many pieces at most.
constexpr std::int64_t kMostPieces = 256;

}  // namespace

bool CompiledSmoother::AppliesTo(const Model& model) {
  return CanRunKernels() && model.states.size() <= kMostCompiledStates &&
         model.dynamics.function.noises.size() <= kMostCompiledNoises &&
         !model.filter.eigenvectors && (!IsIntegrated(model.dynamics) || HasTransitionStep(model));
}

const Kernel& CompiledSmoother::KernelFor(Job job) const {
  Lazy& lazy = kernels_[static_cast<std::size_t>(job)];
  std::call_once(lazy.once, [&] {
    const StepVariant variant{.general = job == Job::kGeneralMove,
                              .quick = true,
                              .keeps_cross = true,
                              .groups = std::vector<std::size_t>(model_.states.size())};
    const auto build = [&](Circuit& circuit) {
      if (job == Job::kStepBack) return BuildSmoothing(model_, circuit);
      (IsIntegrated(model_.dynamics) ? BuildTransitionStep : BuildPredict)(model_, variant,
                                                                           circuit);
    };
    std::size_t gates = SIZE_MAX;
    lazy.kernel = CompileKernel(
        build, variant.general ? Circuit::Semantics::kExact : Circuit::Semantics::kRelaxed, gates);
  });
  return lazy.kernel;
}

bool CompiledSmoother::Move(const Motion& motion, double* belief, Frame& frame) const {
  const double t = motion.conditions.t;
  if (motion.noise.empty() &&
      CompiledSteps::Move(KernelFor(Job::kPlainMove), motion, t, belief, frame.data()))
    return true;
  // A step that is too long for the plain kernel is too long for the other.
  if (IsIntegrated(model_.dynamics) && motion.noise.empty()) return false;
  return CompiledSteps::MoveGenerally(KernelFor(Job::kGeneralMove), model_, motion, t, belief,
                                      frame);
}

bool CompiledSmoother::Smooth(const Motion& motion, const Belief& later, Belief& belief) const {
  // The transition step knows only named noises.
  if (IsIntegrated(model_.dynamics) && !motion.noise.covariance.empty()) return false;
  const Kernel& step_back = KernelFor(Job::kStepBack);
  const bool is_continuous = model_.dynamics.kind == Dynamics::Kind::kContinuous;
  const std::size_t size = belief.size();
  const std::size_t square = size - model_.states.size();
  Frame frame;
  for (std::int64_t pieces = motion.steps; step_back && pieces <= kMostPieces; pieces *= 2) {
    // For each piece: the belief before it, its prediction, and their cross-covariance.
    const std::size_t each = 2 * size + square;
    Buffer storage(static_cast<std::size_t>(pieces) * each);
    double* const first = storage.span().data();
    double* const end = first + storage.span().size();

    Motion piece = motion;
    if (is_continuous) piece.dt /= static_cast<double>(pieces);
    double* at = first;
    for (const double* from = belief.data(); at < end; from = at + size, at += each) {
      std::copy_n(from, size, at);
      std::copy_n(from, size, at + size);
      if (!Move(piece, at + size, frame)) break;
      std::copy_n(&frame[frame::kCross], square, at + 2 * size);
      piece.conditions.t += piece.dt;
    }
    if (at < end && is_continuous) continue;
    if (at < end) return false;

    for (const double* next = later.data(); at > first; next = at) {
      at -= each;
      if (step_back(at, at + size, next, at + 2 * size, nullptr, nullptr) != Circuit::kDone)
        return false;
    }
    std::copy_n(first, size, belief.begin());
    return true;
  }
  return false;
}

bool CompiledSmoother::SmoothCopy(std::span<const Clone> clones, const Belief& later,
                                  Belief& belief) const {
  const std::size_t n = model_.states.size();
  Belief copied = belief;
  for (const auto& [source, copy] : clones) {
    copied[copy] = copied[source];
    std::copy_n(&copied[(1 + source) * n], n, &copied[(1 + copy) * n]);
  }
  const std::vector<double> cross(&copied[n], &copied[n] + n * n);
  for (const auto& [source, copy] : clones) {
    for (std::size_t row = n; row < copied.size(); row += n)
      copied[row + copy] = copied[row + source];
  }
  const Kernel& step_back = KernelFor(Job::kStepBack);
  return step_back && step_back(belief.data(), copied.data(), later.data(), cross.data(), nullptr,
                                nullptr) == Circuit::kDone;
}

}  // namespace kalmand
