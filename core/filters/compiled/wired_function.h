// Evaluator and projection.h, on a circuit.
#pragma once

#include "core/codegen/wire_matrix.h"
#include "core/model/model.h"

namespace kalmand {

// As Projection. The mean is a row.
struct WiredProjection {
  WireMatrix mean;
  WireMatrix response;
  WireMatrix noise;
};

class WiredFunction {
 public:
  enum class Role { kDynamics, kSensor };

  // Linearises at `mean`, a row, whose quaternions are errors after `references`. If `general`, the
  // event may bring its own noise. Its time is `delay` after the frame's.
  WiredFunction(const Function& function, Role role, std::size_t arguments, const WireMatrix& mean,
                std::span<const Wire> references, bool general, Wire delay = {});

  // A row.
  [[nodiscard]] WireMatrix Values() const;
  [[nodiscard]] WireMatrix Slopes() const;
  // df/dw, with each column times its noise's stddev.
  [[nodiscard]] WireMatrix NoiseFactor() const;
  [[nodiscard]] WireMatrix TotalNoise(std::size_t width = 1) const;

  [[nodiscard]] WiredProjection Linearized() const;
  // Of the values, the slopes and the stddevs.
  [[nodiscard]] Wire SumOfSquares() const;
  // `factor` is the covariance's lower one. Continuous dynamics do not sample their noises.
  [[nodiscard]] WiredProjection Sampled(const Model& model, const WireMatrix& factor,
                                        bool with_noises) const;

 private:
  [[nodiscard]] Wire Slope(std::size_t output, std::size_t variable) const;
  [[nodiscard]] Wire NamedStddev(std::size_t noise) const;
  [[nodiscard]] WireMatrix AdditiveNoise() const;
  // How each output changes when the states, and then the noises, move by `offset`.
  [[nodiscard]] std::vector<Wire> ChangeBy(const std::vector<Wire>& offset) const;
  [[nodiscard]] Wire HasOwnCovariance() const;
  [[nodiscard]] Wire NoiseScale() const;

  Circuit& circuit_;
  const Function& function_;
  Role role_;
  bool general_;
  std::vector<Wire> variables_;
  std::vector<Wire> results_;  // Of Function::linearization.
};

// As LowerFactor. The kernel is unfit for a covariance that is nearly singular.
WireMatrix WiredLowerFactor(const WireMatrix& covariance);

}  // namespace kalmand
