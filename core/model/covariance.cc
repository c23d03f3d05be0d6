#include "core/model/covariance.h"

#include <Eigen/Cholesky>
#include <string>

#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr double kTypingError = 1e-6;
constexpr double kLeastEigenvalue = 1e-14;

std::string Entry(Eigen::Index row, Eigen::Index column) {
  return "[" + std::to_string(row) + "][" + std::to_string(column) + "]";
}

}  // namespace

void CheckCovariance(std::span<double> matrix, std::size_t n, Definiteness required,
                     std::string_view field) {
  const auto size = static_cast<Eigen::Index>(n);
  Eigen::Map<Eigen::MatrixXd> covariance(matrix.data(), size, size);
  const bool strict = required == Definiteness::kPositive;
  const std::string indefinite = strict ? "not positive definite" : "not positive semi-definite";

  Eigen::MatrixXd correlation = Eigen::MatrixXd::Identity(size, size);
  for (Eigen::Index i = 0; i < size; ++i) {
    if (covariance(i, i) < 0 || (strict && covariance(i, i) == 0)) {
      Reject(field,
             indefinite + ": the variance " + Entry(i, i) + " is " + Exact(covariance(i, i)));
    }
    for (Eigen::Index j = 0; j < i; ++j) {
      const double scale = std::sqrt(covariance(i, i)) * std::sqrt(covariance(j, j));
      const double difference = covariance(j, i) - covariance(i, j);
      if (std::abs(difference) > kTypingError * scale) {
        Reject(field, "not symmetric: " + Entry(j, i) + " is " + Exact(covariance(j, i)) + " but " +
                          Entry(i, j) + " is " + Exact(covariance(i, j)));
      }
      covariance(j, i) = covariance(i, j) += difference / 2;
      if (std::abs(covariance(i, j)) > (1 + kTypingError) * scale) {
        Reject(field, indefinite + ": " + Entry(j, i) + " implies a correlation beyond 1");
      }
      if (scale > 0) correlation(i, j) = covariance(i, j) / scale;
    }
  }
  correlation.diagonal().array() += strict ? -kLeastEigenvalue : kTypingError;
  if (correlation.llt().info() != Eigen::Success) Reject(field, indefinite);
}

}  // namespace kalmand
