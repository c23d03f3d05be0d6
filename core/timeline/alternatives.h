// The beliefs that a session keeps beside its estimate, to compare with it: a gate's rivals, trials
// of another process noise, and a particle filter's search. Each follows every move, and none can
// fail an event.
#pragma once

#include <variant>

#include "core/timeline/first_edition_recovery.h"
#include "core/timeline/process_noise.h"
#include "core/timeline/recovery.h"
#include "core/timeline/relocalization.h"

namespace kalmand {

// Part of the fold's state.
struct Alternatives {
  Alternatives() = default;
  explicit Alternatives(const Model& model);

  // Before the estimate, which is `belief`, moves.
  void Predict(const Engine& engine, const Motion& motion, const Belief& belief);
  void CopyStates(const Engine& engine, std::span<const Clone> clones);
  // They were alternatives to an estimate that is gone.
  void Drop();

  template <typename Act>
  void ForEach(const Act& act) {
    ForEachUnderSameNoise(act);
    for (ProcessNoise& own : process_noise) own.ForEachTrial(act);
  }

  [[nodiscard]] std::size_t bytes() const;

  std::variant<Recovery, FirstEditionRecovery> recovery;
  // Each has one item if the model asks for it. Most do not, and then pay little to keep and copy
  // them.
  std::vector<ProcessNoise> process_noise;
  std::vector<Relocalization> relocalization;

 private:
  template <typename Act>
  void ForEachUnderSameNoise(const Act& act) {
    std::visit([&](auto& own) { own.ForEachRival(act); }, recovery);
    for (Relocalization& own : relocalization) own.ForSearch(act);
  }
};

}  // namespace kalmand
