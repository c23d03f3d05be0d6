#include "core/timeline/alternatives.h"

#include "kalmand/error.h"

namespace kalmand {

Alternatives::Alternatives(const Model& model)
    : process_noise(model.dynamics.adaptation ? 1 : 0),
      relocalization(model.filter.relocalization_memory > 0 ? 1 : 0) {
  if (model.edition == 1) recovery = FirstEditionRecovery();
}

void Alternatives::Predict(const Engine& engine, const Motion& motion, const Belief& belief) try {
  for (ProcessNoise& own : process_noise) own.Predict(engine, motion, belief);
  ForEachUnderSameNoise([&](Belief& other) { engine.filter().Predict(motion, other); });
} catch (const Error&) {
  Drop();
}

void Alternatives::CopyStates(const Engine& engine, std::span<const Clone> clones) try {
  ForEach([&](Belief& other) { engine.filter().CopyStates(clones, other); });
} catch (const Error&) {
  Drop();
}

void Alternatives::Drop() {
  std::visit([](auto& own) { own.DropRivals(); }, recovery);
  for (ProcessNoise& own : process_noise) own.DropTrials();
  for (Relocalization& own : relocalization) own.DropSearch();
}

std::size_t Alternatives::bytes() const {
  std::size_t sum = std::visit([](const auto& own) { return own.bytes(); }, recovery);
  for (const ProcessNoise& own : process_noise) sum += own.bytes();
  for (const Relocalization& own : relocalization) sum += own.bytes();
  return sum;
}

}  // namespace kalmand
