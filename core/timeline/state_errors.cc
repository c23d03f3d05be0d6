#include "core/timeline/state_errors.h"

#include <numbers>

#include "core/expression/rotation.h"
#include "core/filters/common/state_limits.h"

namespace kalmand {

std::vector<double> Difference(const Model& model, const std::vector<double>& a,
                               const std::vector<double>& b) {
  std::vector<double> difference(a.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    difference[i] = a[i] - b[i];
    if (model.is_angle[i]) difference[i] = std::remainder(difference[i], 2 * std::numbers::pi);
  }
  for (const std::size_t first : model.quaternions) {
    const auto at = [first](const std::vector<double>& mean) {
      return Quaternion<double>{mean[first], mean[first + 1], mean[first + 2], mean[first + 3]};
    };
    const Triple<double> error = ErrorOf(Compose(at(a), Inverse(at(b))));
    const double quarter = std::sqrt(Dot(error, error)) / 4;  // tan(angle / 4)
    difference[first] = 0;
    for (std::size_t i = 0; i < 3; ++i)
      difference[first + 1 + i] = quarter > 0 ? error[i] * std::atan(quarter) / quarter : 0;
  }
  return difference;
}

void AddErrors(const Model& model, std::span<const double> errors, std::span<double> mean) {
  Vector plain = ViewOf(errors);
  for (const std::size_t w : model.quaternions) {
    auto error = plain.segment<4>(static_cast<Index>(w));
    const Quaternion<double> turned = Compose(FromError<double>({error[1], error[2], error[3]}),
                                              {mean[w], mean[w + 1], mean[w + 2], mean[w + 3]});
    VectorView(&mean[w], 4) = SignOf(turned[0]) * ViewOf(turned).normalized();
    error.setZero();
  }
  VectorView states(mean.data(), plain.size());
  states += plain;
  ClampToBounds(model, states);
  WrapAngles(model, states);
}

}  // namespace kalmand
