#include "core/filters/sampled/grid.h"

#include "core/base/work.h"
#include "core/filters/sampled/distributions.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr double kTrace = 1e-60;
constexpr double kMostBlurDeposits = 2e9;
constexpr double kWorkToDeposit = 10;
// Off a centre by less than this share of a cell is rounding error.
constexpr double kOnCentre = 1e-9;

// The variance of points times `scale`, once each is shared between two whole numbers.
double SharedVariance(const std::vector<WeightedPoint>& points, double scale) {
  WorkLimit::Spend(3 * static_cast<double>(points.size()));
  double variance = 0;
  for (const auto [value, weight] : points) {
    const double place = value * scale;
    const double share = place - std::floor(place);
    variance += weight * (place * place + share * (1 - share));
  }
  return variance;
}

// The distribution at this stddev, on whole numbers. Sharing adds variance, so the distribution
// shrinks to match.
std::vector<WeightedPoint> KernelOf(const Distribution& distribution, double stddev) {
  constexpr double kFineEnough = 30;
  const std::vector<WeightedPoint> points = FinePoints(distribution, 0.25 / stddev);
  WorkLimit::Spend(30 * static_cast<double>(points.size()));
  double scale = stddev;
  if (stddev < kFineEnough && SharedVariance(points, scale) > stddev * stddev * (1 + kOnCentre)) {
    double low = 0;
    for (int round = 0; round < 40; ++round) {
      const double middle = (low + scale) / 2;
      (SharedVariance(points, middle) > stddev * stddev ? scale : low) = middle;
    }
  }
  const auto [least, most] = std::ranges::minmax(points, {}, &WeightedPoint::value);
  const double first = std::floor(least.value * scale);
  std::vector<WeightedPoint> kernel;
  while (first + static_cast<double>(kernel.size()) <= most.value * scale + 1) {
    kernel.push_back({first + static_cast<double>(kernel.size()), 0});
  }
  for (const auto [value, weight] : points) {
    const double below = std::floor(value * scale);
    const auto index = static_cast<std::size_t>(below - first);
    kernel[index].weight += weight * (below + 1 - value * scale);
    kernel[std::min(index + 1, kernel.size() - 1)].weight += weight * (value * scale - below);
  }
  std::erase_if(kernel, [](const WeightedPoint& point) { return point.weight <= 0; });
  return kernel;
}

}  // namespace

std::vector<Index> OccupiedCells(ConstVectorRef masses) {
  std::vector<Index> cells;
  for (Index cell = 0; cell < masses.size(); ++cell) {
    if (masses[cell] > kTrace) cells.push_back(cell);
  }
  return cells;
}

Grid::Grid(const Model& model) : model_(model) {
  std::ranges::copy(model.filter.grid, axes_.begin());
  for (const Axis& axis : axes_) size_ *= static_cast<Index>(axis.cells);
}

Grid::Place Grid::PlaceOf(Index cell) const {
  Place place{};
  auto rest = static_cast<std::size_t>(cell);
  for (std::size_t j = 0; j < axes_.size(); rest /= axes_[j++].cells) {
    place[j] = static_cast<double>(rest % axes_[j].cells);
  }
  return place;
}

Matrix Grid::CentresOf(const std::vector<Index>& cells) const {
  Matrix centres(std::ssize(cells), std::ssize(model_.states));
  for (Index i = 0; const Index cell : cells) {
    const Place place = PlaceOf(cell);
    for (std::size_t j = 0; j < model_.states.size(); ++j) {
      const double centre = axes_[j].min + (place[j] + 0.5) * axes_[j].width;
      centres(i, static_cast<Index>(j)) = model_.is_angle[j] ? WrapAngle(centre) : centre;
    }
    ++i;
  }
  return centres;
}

void Grid::Deposit(const Matrix& points, ConstVectorRef masses, Edge edge, Vector& into) const {
  WorkLimit::Spend(kWorkToDeposit * static_cast<double>(points.rows()));
  for (Index i = 0; i < points.rows(); ++i) {
    if (!points.row(i).allFinite()) continue;
    Place place{};
    for (std::size_t j = 0; j < model_.states.size(); ++j) {
      const double half = static_cast<double>(axes_[j].cells) / 2;
      const double offset = points(i, static_cast<Index>(j)) - axes_[j].min - half * axes_[j].width;
      place[j] = (model_.is_angle[j] ? WrapAngle(offset) : offset) / axes_[j].width + half - 0.5;
    }
    Deposit(place, masses[i], edge, into);
  }
}

void Grid::Deposit(const Place& place, double mass, Edge edge, Vector& into) const {
  std::array<std::pair<Index, double>, 8> shares{{{0, mass}}};
  std::size_t count = 1;
  Index stride = 1;
  for (std::size_t j = 0; j < model_.states.size(); ++j) {
    const auto cells = static_cast<Index>(axes_[j].cells);
    const auto length = static_cast<double>(cells);
    double at = place[j];
    if (axes_[j].is_circle) {
      at -= length * std::floor(at / length);
    } else if (edge == Edge::kDrops && (at < -0.5 || at > length - 0.5)) {
      return;
    } else {
      at = std::clamp(at, 0.0, length - 1);
    }
    const auto below = static_cast<Index>(at + kOnCentre);
    const double beyond = at - static_cast<double>(below);
    for (std::size_t k = 0; k < count; ++k) {
      if (beyond > kOnCentre) {
        shares[count + k] = {shares[k].first + (below + 1) % cells * stride,
                             shares[k].second * beyond};
        shares[k].second *= 1 - beyond;
      }
      shares[k].first += (below == cells ? 0 : below) * stride;
    }
    if (beyond > kOnCentre) count *= 2;
    stride *= cells;
  }
  for (std::size_t k = 0; k < count; ++k) into[shares[k].first] += shares[k].second;
}

void Grid::Blur(ConstVectorRef direction, const Distribution& distribution, Edge edge,
                Vector& masses) const {
  // The kernel steps a whole cell at a time along the axis that the noise crosses fastest.
  Place stride{};
  double stddev = 0;
  double widest = 0;  // A wider kernel would give much the same.
  for (std::size_t j = 0; j < model_.states.size(); ++j) {
    stride[j] = direction[static_cast<Index>(j)] / axes_[j].width;
    if (std::abs(stride[j]) <= stddev) continue;
    stddev = std::abs(stride[j]);
    widest = (edge == Edge::kDrops && !axes_[j].is_circle ? 20 : 2) *
             static_cast<double>(axes_[j].cells);
  }
  if (stddev == 0) return;
  const std::vector<WeightedPoint> kernel = KernelOf(distribution, std::min(stddev, widest));
  const std::vector<Index> occupied = OccupiedCells(masses);
  const double deposits = static_cast<double>(occupied.size()) * static_cast<double>(kernel.size());
  if (deposits > kMostBlurDeposits) {
    throw Error(Error::Code::kTooFarAhead, "the noise spans too many cells for one event's work");
  }
  WorkLimit::Spend(kWorkToDeposit * deposits + static_cast<double>(size_));
  Vector blurred = Vector::Zero(size_);
  for (const Index cell : occupied) {
    const Place from = PlaceOf(cell);
    for (const auto [steps, weight] : kernel) {
      const double share = steps / stddev;
      Deposit(
          {from[0] + share * stride[0], from[1] + share * stride[1], from[2] + share * stride[2]},
          masses[cell] * weight, edge, blurred);
    }
  }
  masses = std::move(blurred);
}

void Grid::Flatten(std::size_t axis, Vector& masses) const {
  Index stride = 1;
  for (std::size_t j = 0; j < axis; ++j) stride *= static_cast<Index>(axes_[j].cells);
  const auto cells = static_cast<Index>(axes_[axis].cells);
  for (Index first = 0; first < size_; first += stride * cells) {
    MatrixView slab(masses.data() + first, stride, cells);
    const Vector means = slab.rowwise().mean();
    slab.colwise() = means;
  }
}

}  // namespace kalmand
