#include "core/filters/compiled/wired_belief.h"

#include "core/filters/common/cancellation.h"
#include "core/filters/common/filter.h"

namespace kalmand {
namespace {

// The place of the w of the quaternion that holds this state, if one does.
std::optional<std::size_t> QuaternionOf(const Model& model, std::size_t state) {
  for (const std::size_t w : model.quaternions) {
    if (state >= w && state < w + 4) return w;
  }
  return std::nullopt;
}

// How each quaternion's error in the row changes with a small turn about each of the world's axes.
// It is the identity for other states.
WireMatrix ErrorSlopes(const Model& model, const WireMatrix& mean) {
  Circuit& circuit = *mean(0, 0).circuit;
  return {circuit, mean.columns(), mean.columns(), [&](std::size_t i, std::size_t j) {
            const std::optional<std::size_t> w = QuaternionOf(model, i);
            if (!w || i == *w || j <= *w || j > *w + 3) return circuit.Constant(i == j ? 1 : 0);
            Triple<Wire> turn;
            turn.fill(circuit.Constant(0));
            turn[j - *w - 1] = circuit.Constant(1);
            return ErrorRate(ErrorAt(mean, *w), turn)[i - *w - 1];
          }};
}

}  // namespace

bool UsesPacks(const std::vector<std::size_t>& groups) {
  constexpr std::ptrdiff_t kLargestScalarGroup = 5;
  return std::ranges::any_of(groups, [&](std::size_t group) {
    return std::ranges::count(groups, group) > kLargestScalarGroup;
  });
}

Triple<Wire> ErrorAt(const WireMatrix& mean, std::size_t first) {
  return {mean(0, first + 1), mean(0, first + 2), mean(0, first + 3)};
}

WiredBelief::WiredBelief(const Model& model, const StepVariant& variant, Circuit& circuit,
                         Moment moment, Address array)
    : model_(model),
      variant_(variant),
      circuit_(circuit),
      array_(array),
      n_(model.states.size()),
      width_(UsesPacks(variant.groups) ? kLanes : 1),
      mean_(LoadMean(moment)),
      covariance_(LoadCovariance()) {}

WireMatrix WiredBelief::LoadMean(Moment moment) {
  for (const std::size_t w : model_.quaternions) {
    for (std::size_t i = w; i < w + 4; ++i) {
      references_.push_back(circuit_.Load(
          variant_.quick ? array_ + i
                         : kParametersArray + (model_.parameters.size() + references_.size())));
    }
  }
  const Wire zero = circuit_.Constant(0);
  Wire assumed = zero;
  WireMatrix mean(circuit_, 1, n_, [&](std::size_t, std::size_t i) {
    const Wire stored = circuit_.Load(array_ + i);
    if (moment == Moment::kWithinStep || !QuaternionOf(model_, i)) return stored;
    if (!variant_.quick) assumed = circuit_.EitherBits(assumed, stored);
    return zero;
  });
  circuit_.RequireLess(circuit_.Make(Op::kAbs, assumed), circuit_.Constant(WireFactors::kTiny));
  return mean;
}

bool WiredBelief::AreIndependent(std::size_t i, std::size_t j) const {
  return width_ == 1 && variant_.groups[i] != variant_.groups[j];
}

WireMatrix WiredBelief::LoadCovariance() const {
  WireMatrix stored = WireMatrix::Load(circuit_, array_ + n_, n_, n_, width_);
  if (width_ > 1) return stored;
  const Wire zero = circuit_.Constant(0);
  Wire assumed = zero;
  const WireMatrix lower(circuit_, n_, n_, [&](std::size_t i, std::size_t j) {
    if (!AreIndependent(i, j)) return stored(i, j);
    if (j < i) assumed = circuit_.EitherBits(assumed, stored(i, j));
    return zero;
  });
  circuit_.RequireLess(circuit_.Make(Op::kAbs, assumed), circuit_.Constant(WireFactors::kTiny));
  return lower.Mirrored();
}

WiredFunction WiredBelief::Dynamics(const WireMatrix& point, Wire delay) const {
  return {model_.dynamics.function,
          WiredFunction::Role::kDynamics,
          0,
          point,
          references_,
          variant_.general,
          delay};
}

WiredFunction WiredBelief::SensorAtMean(const Sensor& sensor) const {
  return {
      sensor.function, WiredFunction::Role::kSensor, sensor.arguments.size(), mean_, references_,
      variant_.general};
}

// The slopes are a rotation times 1 + e^2 / 16, so their inverse is their transpose over its
// square.
WireMatrix WiredBelief::TurnTo(const WireMatrix& mean) const {
  if (!variant_.quick) return WireMatrix::Identity(circuit_, n_);
  WireMatrix turn = ErrorSlopes(model_, mean).Transposed();
  for (const std::size_t w : model_.quaternions) {
    const Triple<Wire> error = ErrorAt(mean, w);
    const Wire scale = 1.0 + 0.0625 * Dot(error, error);
    for (std::size_t i = w + 1; i < w + 4; ++i) turn.ScaleRow(i, 1 / (scale * scale));
  }
  return turn;
}

WireMatrix WiredBelief::Moved(const WireMatrix& mean, const WireMatrix& transition,
                              const WireMatrix& noise) const {
  const WireMatrix turn = TurnTo(mean);
  return WireMatrix(circuit_, n_, n_)
      .PlusSandwich(turn, noise.WithWidth(width_))
      .PlusSandwich(turn * transition, covariance_);
}

void WiredBelief::Move(const WireMatrix& mean, const WireMatrix& transition,
                       const WireMatrix& noise) const {
  const WireMatrix moved = Moved(mean, transition, noise);
  if (variant_.keeps_cross) KeepCross(mean, transition * covariance_);
  if (!variant_.quick) return Replace(mean, moved);

  // A sandwich is definite but for rounding, and each row's terms bound that.
  const WireMatrix whole = TurnTo(mean) * transition;
  for (std::size_t i = 0; i < n_; ++i) {
    Wire terms = circuit_.Constant(0);
    for (std::size_t j = 0; j < n_; ++j)
      terms = circuit_.AddProduct(terms, whole(i, j) * whole(i, j), covariance_(j, j));
    if (terms == covariance_(i, i)) continue;
    circuit_.RequireLess(terms, WireFactors::kTiny + kMostCancellation * moved(i, i));
  }
  Write(mean, moved);
}

void WiredBelief::MoveTo(const WireMatrix& mean, const WireMatrix& lower) const {
  Replace(
      mean,
      WireMatrix(circuit_, n_, n_).PlusSandwich(TurnTo(mean), lower.WithWidth(width_).Mirrored()));
}

void WiredBelief::KeepCross(const WireMatrix& mean, const WireMatrix& cross) const {
  if (!variant_.keeps_cross) return;
  std::vector<Circuit::Write> writes;
  (TurnTo(mean) * cross).AddWrites(kFrameArray + frame::kCross, writes);
  circuit_.Store(writes);
}

void WiredBelief::Replace(const WireMatrix& mean, const WireMatrix& lower) const {
  const WireMatrix covariance = lower.WithWidth(width_).Mirrored();
  RequireDefinite(covariance);
  Write(mean, covariance);
}

void WiredBelief::Shrink(const WireMatrix& mean, const WireMatrix& covariance) const {
  for (std::size_t i = 0; i < n_; ++i) {
    if (covariance(i, i) == covariance_(i, i)) continue;
    circuit_.RequireLess(covariance_(i, i),
                         WireFactors::kTiny + kMostCancellation * covariance(i, i));
  }
  Write(mean, covariance);
}

void WiredBelief::RequireDefinite(const WireMatrix& covariance) const {
  // Half of RepairCovariance's, so whatever passes here would pass there.
  constexpr double kSlack = 5e-11;
  const bool may_be_singular = variant_.general || !model_.quaternions.empty();
  for (const Wire pivot : WireFactors(covariance, may_be_singular ? kSlack : 0).pivots) {
    circuit_.RequireLess(circuit_.Constant(0), pivot);
  }
}

void WiredBelief::Write(const WireMatrix& mean, const WireMatrix& covariance) const {
  // Of what has changed. Two sums, so that they do not wait for each other.
  Wire variances = circuit_.Constant(0);
  Wire squares = variances;
  for (std::size_t i = 0; i < n_; ++i) {
    if (covariance(i, i) != covariance_(i, i)) variances = variances + covariance(i, i);
    if (mean(0, i) != mean_(0, i)) squares = circuit_.AddProduct(squares, mean(0, i), mean(0, i));
  }
  circuit_.RequireLess(variances + squares, circuit_.Constant(kLostVariance));
  for (const auto& [state, min, max] : model_.bounds) {
    circuit_.RequireLess(circuit_.Constant(std::nextafter(min, -HUGE_VAL)), mean(0, state));
    circuit_.RequireLess(mean(0, state), circuit_.Constant(std::nextafter(max, HUGE_VAL)));
  }

  std::vector<Circuit::Write> writes;
  for (std::size_t i = 0; i < n_; ++i) {
    writes.push_back(
        {array_ + i, model_.is_angle[i] ? circuit_.Make(Op::kWrap, mean(0, i)) : mean(0, i)});
  }
  // As QuaternionFilter::Recentre.
  for (std::size_t k = 0; variant_.quick && k < model_.quaternions.size(); ++k) {
    const std::size_t w = model_.quaternions[k];
    const Triple<Wire> error = ErrorAt(mean, w);
    Quaternion<Wire> reference;
    std::copy_n(&references_[4 * k], 4, reference.begin());
    const Wire square = Dot(error, error);
    const Quaternion<Wire> q =
        Compose({16.0 - square, 8.0 * error[0], 8.0 * error[1], 8.0 * error[2]}, reference);
    const Wire scale = SignOf(q[0]) / SquareRoot(Dot(q, q));
    const Wire stays = circuit_.Compare(square, Circuit::Test::kEqual, circuit_.Constant(0));
    circuit_.RequireLess(square, circuit_.Constant(kLostStddev));
    for (std::size_t i = 0; i < 4; ++i)
      writes[w + i].value = circuit_.Select(stays, reference[i], scale * q[i]);
  }
  covariance.AddWrites(array_ + n_, writes);
  std::erase_if(writes, [&](const Circuit::Write& write) {
    const std::size_t offset = write.address.offset;
    return offset >= n_ && write.value.id == 0 && AreIndependent(offset / n_ - 1, offset % n_);
  });
  circuit_.Store(writes);
}

}  // namespace kalmand
