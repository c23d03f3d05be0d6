// States that take their first value from a reading, or from the inputs.
#pragma once

#include "core/timeline/fold.h"

namespace kalmand {

// The estimate becomes this prior, and these states await a start.
void BeginFromPrior(const Engine& engine, std::span<const double> mean,
                    std::span<const double> covariance, std::vector<std::size_t> unstarted,
                    FoldState& state);

// The belief's moments, fit for Replace. What is not yet determined keeps its infinite variance.
Gaussian EditableMoments(const Engine& engine, const Belief& belief);
// A discontinuity: the estimate gets these moments, and clones await a reading again.
void Replace(const Engine& engine, const Gaussian& moments, FoldState& state);

// Each unstarted state that the reading gives a value gets that mean and its starting variance,
// independent of the others. Returns whether there was one. A state whose start is computed from
// one of those, as a barometer's offset is from the height, awaits its own again.
bool StartFrom(const Engine& engine, const Reading& reading, FoldState& state);

// Applies the model's own starts, if they are due. They move the means alone.
void StartFromInputs(const Engine& engine, FoldState& state);

// After a reading is fused: the states that it measured no longer await an optional start.
void KeepPriorOfMeasured(const Model& model, const Sensor& sensor, FoldState& state);

// Whether some state is undetermined until a first reading.
bool AwaitsStart(const Model& model, const FoldState& state);

inline bool IsUnstarted(std::size_t place, const FoldState& state) {
  return std::ranges::binary_search(state.unstarted, place);
}

}  // namespace kalmand
