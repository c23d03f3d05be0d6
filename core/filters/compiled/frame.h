// What the kernels of a step are called with.
#pragma once

#include <array>

#include "core/codegen/circuit.h"
#include "core/model/model.h"

namespace kalmand {

// Steps with more than these take the portable path.
inline constexpr std::size_t kMostCompiledOutputs = 16;
inline constexpr std::size_t kMostCompiledNoises = 64;

// The arrays, in the order of a Kernel's arguments.
inline constexpr Address kBeliefArray{0};
inline constexpr Address kInputsArray{1};
inline constexpr Address kParametersArray{2};
inline constexpr Address kValuesArray{3};
inline constexpr Address kArgumentsArray{4};
inline constexpr Address kFrameArray{5};

// The last array: what an event brings besides, and the results. These are places in it.
namespace frame {

inline constexpr std::size_t kTime = 0;
inline constexpr std::size_t kDt = 1;
inline constexpr std::size_t kNisLimit = 2;
inline constexpr std::size_t kNis = 3;
inline constexpr std::size_t kDeterminant = 4;  // Of the innovation's covariance.
inline constexpr std::size_t kNoiseScale = 5;
inline constexpr std::size_t kResiduals = 6;
inline constexpr std::size_t kVariances = kResiduals + kMostCompiledOutputs;
inline constexpr std::size_t kPlainSize = kVariances + kMostCompiledOutputs;
// For general kernels alone:
inline constexpr std::size_t kIsMeasured = kPlainSize;
inline constexpr std::size_t kOwnStddevs = kIsMeasured + kMostCompiledOutputs;  // Or NaN.
inline constexpr std::size_t kHasOwnCovariance = kOwnStddevs + kMostCompiledNoises;
inline constexpr std::size_t kOwnCovariance = kHasOwnCovariance + 1;
// Of the mean and then the covariance.
inline constexpr std::size_t kRates = kOwnCovariance + kMostCompiledStates * kMostCompiledStates;
inline constexpr std::size_t kCross = kRates;
inline constexpr std::size_t kSize = kRates + kMostCompiledStates * (kMostCompiledStates + 1);

}  // namespace frame

using Frame = std::array<double, frame::kSize>;

// An update's kernel returns this, with the innovation written and the belief as it was.
inline constexpr int kBeyondNisLimit = 2;

}  // namespace kalmand
