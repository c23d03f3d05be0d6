// Dormand and Prince's fifth-order method, which the portable and the compiled steps both take.
#pragma once

#include <array>

namespace kalmand::dormand_prince {

inline constexpr std::size_t kStages = 7;
using StageWeights = std::array<double, kStages>;

inline constexpr StageWeights kStageTimes = {0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1};
// The last row gives the result, so its rates begin the next step.
inline constexpr std::array<StageWeights, kStages> kTableau = {{
    {},
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
}};
// The fifth-order weights less the fourth-order ones.
inline constexpr StageWeights kErrorWeights = {
    71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40};

// Of the local error, over the stddevs.
inline constexpr double kTolerance = 1e-8;

}  // namespace kalmand::dormand_prince
