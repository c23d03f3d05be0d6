#include "core/model/stated_distribution.h"

#include "core/base/text.h"
#include "core/model/fields.h"

namespace kalmand {
namespace {

constexpr std::size_t kMostComponents = 1000;

Distribution::Component ReadKind(v1::Distribution distribution,
                                 std::optional<double> degrees_of_freedom,
                                 const std::string& field) {
  if (!v1::Distribution_IsValid(distribution)) Reject(field + ".distribution", "unknown value");
  const std::string place = field + ".degrees_of_freedom";
  if (distribution != v1::DISTRIBUTION_STUDENT_T) {
    if (degrees_of_freedom) Reject(place, "only DISTRIBUTION_STUDENT_T has these");
    return {.kind = distribution == v1::DISTRIBUTION_LAPLACE   ? Distribution::Kind::kLaplace
                    : distribution == v1::DISTRIBUTION_UNIFORM ? Distribution::Kind::kUniform
                                                               : Distribution::Kind::kGaussian};
  }
  if (!(degrees_of_freedom > 2.0 && degrees_of_freedom <= 1e6)) {
    Reject(place, "must be above 2, so that there is a variance, and at most 1e6");
  }
  return {.kind = Distribution::Kind::kStudentT, .degrees_of_freedom = *degrees_of_freedom};
}

}  // namespace

StatedDistribution ReadDistribution(
    v1::Distribution distribution, std::optional<double> degrees_of_freedom,
    const google::protobuf::RepeatedPtrField<v1::Component>& mixture, const std::string& field) {
  StatedDistribution stated{.standardized = {{ReadKind(distribution, degrees_of_freedom, field)}}};
  if (mixture.empty()) return stated;
  if (!stated.standardized.is_gaussian()) {
    Reject(field + ".distribution", "belongs in each part of the mixture");
  }
  CheckAtMost(static_cast<std::size_t>(mixture.size()), kMostComponents, field + ".mixture");
  std::vector<Distribution::Component> parts;
  double total = 0;
  for (const v1::Component& spec : mixture) {
    const std::string place = Indexed(field + ".mixture", parts.size());
    Distribution::Component& part =
        parts.emplace_back(ReadKind(spec.distribution(), DegreesOfFreedomOf(spec), place));
    part.weight = Positive(spec.weight(), place + ".weight");
    part.mean = Finite(spec.mean(), place + ".mean");
    part.stddev = Stddev(spec.stddev(), place + ".stddev");
    total += part.weight;
  }
  Finite(total, field + ".mixture");
  for (Distribution::Component& part : parts) stated.mean += (part.weight /= total) * part.mean;
  double variance = 0;
  for (Distribution::Component& part : parts) {
    part.mean -= stated.mean;
    variance += part.weight * (part.mean * part.mean + part.stddev * part.stddev);
  }
  stated.stddev = std::sqrt(Finite(variance, field + ".mixture"));
  if (variance == 0) return stated;
  for (Distribution::Component& part : parts) {
    part.mean /= *stated.stddev;
    part.stddev /= *stated.stddev;
  }
  stated.standardized.components = std::move(parts);
  return stated;
}

}  // namespace kalmand
