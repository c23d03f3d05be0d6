#pragma once

#include <functional>
#include <span>
#include <string>

#include "cli/results/truth.h"

namespace kalmand {

// One session's errors against the truth. Each is taken at a time of whichever series is the
// sparser, and the other is interpolated.
class TruthScore {
 public:
  // It is told each true position that was compared, in the estimate's frame.
  using Observer = std::function<void(double x, double y)>;

  // The first three must outlive it.
  TruthScore(std::span<const TruthSample> truth, const Model& model, const PoseLayout& layout,
             Observer observer);

  // Estimates come in the order of time, one for each.
  void Add(const EstimatedPose& pose, const v1::Estimate& estimate);
  // For a truth that has no times.
  void AddRow(std::size_t row, const EstimatedPose& pose, const v1::Estimate& estimate);

  // A line for each quantity that was compared.
  [[nodiscard]] std::vector<std::string> Report() const;

 private:
  struct Moment {
    EstimatedPose pose;
    std::vector<double> mean;
    std::vector<double> stddev;
  };
  struct Errors {
    double count = 0;
    double squares = 0;
    double largest = 0;
    double last = 0;
    double scored = 0;  // How many had a covariance with an inverse.
    double nees = 0;
    double dimensions = 0;

    // `covariance` has rows of `stride` numbers.
    void Add(std::span<const double> error, const double* covariance, std::size_t stride);
    [[nodiscard]] std::string Text(double scale, const std::string& unit) const;
  };
  // Sums for the least-squares shift and turn about the vertical, from the first pair of positions.
  struct Alignment {
    Triple<double> first_estimated = {}, first_true = {}, estimated = {}, truth = {};
    double squares = 0, along = 0, across = 0, vertical = 0;
  };

  void Compare(const Moment& moment, const TruthSample& truth);
  void ComparePosition(const EstimatedPose& pose, const Triple<double>& truth);
  [[nodiscard]] double AlignedError() const;

  std::span<const TruthSample> truth_;
  const Model& model_;
  const PoseLayout& layout_;
  Observer observer_;
  std::optional<Moment> previous_;
  EstimatedPose origin_;
  Errors position_;
  Errors level_;  // Of a position that has a height, without that.
  Errors attitude_;
  std::vector<Errors> states_;
  Alignment alignment_;
};

}  // namespace kalmand
