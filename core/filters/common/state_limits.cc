#include "core/filters/common/state_limits.h"

#include "core/filters/common/filter.h"

namespace kalmand {

bool IsLost(const Moments& moments, Index state) {
  return moments.Variance(state) > kLostVariance || std::abs(moments.mean[state]) > kLostStddev;
}

void CapLostStates(Moments& moments) {
  for (Index i = 0; i < moments.mean.size(); ++i) {
    if (!IsLost(moments, i)) continue;
    moments.Zero(i);
    moments.covariance(i, i) = kLostVariance;
  }
}

void WrapAngles(const Model& model, Eigen::Ref<Vector> state) {
  for (Index i = 0; i < state.size(); ++i) {
    if (model.is_angle[static_cast<std::size_t>(i)]) state[i] = WrapAngle(state[i]);
  }
}

bool IsWithinBounds(const Model& model, ConstVectorRef mean) {
  return std::ranges::all_of(model.bounds, [&](const Bounds& bounds) {
    return bounds.Excess(mean[static_cast<Index>(bounds.state)]) == 0;
  });
}

void ClampToBounds(const Model& model, Eigen::Ref<Vector> mean) {
  for (const Bounds& bounds : model.bounds) {
    double& value = mean[static_cast<Index>(bounds.state)];
    value = std::clamp(value, bounds.min, bounds.max);
  }
}

void ProjectOntoBounds(const Model& model, Moments& moments) {
  if (IsWithinBounds(model, moments.mean)) return;
  Matrix free = moments.covariance;  // Given that the states pinned so far stay put.
  for (std::size_t round = 0; round < model.bounds.size(); ++round) {
    Index worst = -1;
    double worst_excess = 0;
    double worst_distance = 0;
    for (const Bounds& bounds : model.bounds) {
      const auto i = static_cast<Index>(bounds.state);
      if (free(i, i) <= 1e-12 * moments.covariance(i, i)) continue;
      const double excess = bounds.Excess(moments.mean[i]);
      const double distance = std::abs(excess) / std::sqrt(free(i, i));
      if (distance <= worst_distance) continue;
      worst = i;
      worst_excess = excess;
      worst_distance = distance;
    }
    if (worst < 0) break;
    const Vector shared = free.col(worst);
    const Vector gain = shared / shared[worst];
    moments.mean -= gain * worst_excess;
    free -= ProductTransposed(gain, shared);
  }
  ClampToBounds(model, moments.mean);
}

}  // namespace kalmand
