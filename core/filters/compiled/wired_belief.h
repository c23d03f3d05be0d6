// The belief that a kernel reads, and what it must check before it writes one.
#pragma once

#include "core/expression/rotation.h"
#include "core/filters/compiled/frame.h"
#include "core/filters/compiled/step_circuits.h"
#include "core/filters/compiled/wired_function.h"

namespace kalmand {

class WiredBelief {
 public:
  // Between steps a quaternion's error is 0, and knowing that saves most of its arithmetic.
  enum class Moment { kBetweenSteps, kWithinStep };

  WiredBelief(const Model& model, const StepVariant& variant, Circuit& circuit,
              Moment moment = Moment::kBetweenSteps, Address array = kBeliefArray);

  [[nodiscard]] std::size_t width() const { return width_; }
  // A row, with an error in place of each quaternion.
  [[nodiscard]] const WireMatrix& mean() const { return mean_; }
  [[nodiscard]] const WireMatrix& covariance() const { return covariance_; }
  [[nodiscard]] const std::vector<Wire>& references() const { return references_; }

  // The dynamics or a sensor, at this mean, or at another point `delay` later.
  [[nodiscard]] WiredFunction Dynamics(const WireMatrix& point, Wire delay = {}) const;
  [[nodiscard]] WiredFunction SensorAtMean(const Sensor& sensor) const;

  // Each of these ends a kernel. A move to `mean`, where the covariance becomes
  // transition P transition' + noise:
  void Move(const WireMatrix& mean, const WireMatrix& transition, const WireMatrix& noise) const;
  // A move whose covariance was found in some other way. Only its lower triangle is read.
  void MoveTo(const WireMatrix& mean, const WireMatrix& lower) const;
  // A correction, which leaves the spread about the same axes. Likewise.
  void Replace(const WireMatrix& mean, const WireMatrix& lower) const;
  // A correction that takes a symmetric matrix off the covariance.
  void Shrink(const WireMatrix& mean, const WireMatrix& covariance) const;

  // The covariance that Move would give, for a kernel that must judge it first.
  [[nodiscard]] WireMatrix Moved(const WireMatrix& mean, const WireMatrix& transition,
                                 const WireMatrix& noise) const;
  // If the variant asks for it. Rows are the state after a move to `mean`.
  void KeepCross(const WireMatrix& mean, const WireMatrix& cross) const;

 private:
  [[nodiscard]] WireMatrix LoadMean(Moment moment);
  [[nodiscard]] WireMatrix LoadCovariance() const;
  [[nodiscard]] bool AreIndependent(std::size_t i, std::size_t j) const;
  // What makes errors about the references into errors about where `mean` leads.
  [[nodiscard]] WireMatrix TurnTo(const WireMatrix& mean) const;
  void RequireDefinite(const WireMatrix& covariance) const;
  void Write(const WireMatrix& mean, const WireMatrix& covariance) const;

  const Model& model_;
  const StepVariant& variant_;
  Circuit& circuit_;
  Address array_;
  std::size_t n_;
  std::size_t width_;
  std::vector<Wire> references_;  // Of each quaternion.
  WireMatrix mean_;
  WireMatrix covariance_;
};

// The error of the quaternion whose w is at `first`, in a row.
Triple<Wire> ErrorAt(const WireMatrix& mean, std::size_t first);

}  // namespace kalmand
