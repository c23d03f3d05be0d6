// Keeps a model's signals up to date. They follow the inputs in FoldState::inputs.
#pragma once

#include "core/timeline/fold.h"

namespace kalmand {

// Before a move, so that it sees the ages at its end.
void AdvanceAges(const Model& model, double seconds, std::span<double> inputs);

// After a sample, in which NaN is an input that it lacks.
void ResetAges(const Model& model, std::span<const double> sample, std::span<double> inputs);

// Each takes its present value as a sample, of weight max(1 / count, 1 - exp(-gap / time
// constant)). `reading` is null for the averages of inputs.
void UpdateAverages(std::span<const Average> averages, const Reading* reading, FoldState& state);

// Keeps the stddev that the reading gives its first output, or 0.
void NoteAccuracy(const Model& model, const Reading& reading, FoldState& state);

// Call when the origin may have changed.
void NoteOrigin(const Model& model, FoldState& state);

}  // namespace kalmand
