#include "core/filters/sampled/particles.h"

#include <utility>

#include "core/filters/common/weights.h"

namespace kalmand {
namespace {

// Rising numbers from 0 to the weights' sum, and the row in whose share each falls. Sums of
// exponential gaps give independent numbers already sorted.
void DrawIndependently(ConstVectorRef weights, Index last, Random& random,
                       std::vector<Index>& rows) {
  Scratch<Vector> marks(std::ssize(rows));
  double end = -std::log(random.Uniform());
  for (double& mark : marks) mark = std::exchange(end, end - std::log(random.Uniform()));
  marks *= weights.sum() / end;
  Index row = 0;
  double reached = weights[0];
  for (std::size_t i = 0; const double mark : marks) {
    while (reached < mark && row < last) reached += weights[++row];
    rows[i++] = row;
  }
}

// Each row notes itself at the first draw that falls past the rows before it, and then the gaps
// are filled. Walking the two lists together would mispredict a branch at most rows.
void DrawEvenly(ConstVectorRef weights, Index last, Random& random, std::vector<Index>& rows) {
  const Index count = std::ssize(rows);
  const double scale = static_cast<double>(count) / weights.sum();
  rows.assign(rows.size() + 1, 0);
  Index* const notes = rows.data();
  double reached = random.Uniform();
  for (Index row = 0; row <= last; ++row) {
    notes[std::min(static_cast<Index>(reached), count)] = row;
    reached += scale * weights[row];
  }
  rows.pop_back();
  for (Index latest = 0; Index & row : rows) row = latest = std::max(latest, row);
}

void DrawInto(std::vector<Index>& rows, ConstVectorRef weights, bool multinomial, Random& random) {
  Index last = weights.size() - 1;
  while (last > 0 && weights[last] == 0) --last;
  (multinomial ? DrawIndependently : DrawEvenly)(weights, last, random, rows);
}

}  // namespace

double EffectiveSize(ConstVectorRef log_weights) {
  Scratch<Vector> weights(log_weights.size());
  return FindWeights(log_weights, weights);
}

std::vector<Index> DrawRows(ConstVectorRef log_weights, Index count, bool multinomial,
                            Random& random) {
  std::vector<Index> rows(static_cast<std::size_t>(count));
  DrawInto(rows, WeightsOf(log_weights), multinomial, random);
  return rows;
}

Index CountNeeded(const Model& model, ConstMatrixRef points, ConstVectorRef weights) {
  constexpr Index kForEachCell = 50;  // 1 / (2 divergence), for a divergence of 0.01.
  const auto most = static_cast<Index>(model.filter.particles);
  const Index n = points.cols();
  const ConstMatrixView prior(model.prior.covariance.data(), n, n);
  const auto dimension =
      static_cast<double>(std::max<Index>(1, (prior.diagonal().array() > 0).count()));
  // A uniform distribution is sqrt(12) stddevs wide.
  const double across = std::pow(static_cast<double>(most), 1 / dimension) / std::sqrt(12.0);
  thread_local std::vector<std::uint64_t> cells;
  cells.clear();
  // A particle of less weight than this would seldom be drawn, even among the most.
  const double least = 0.5 / static_cast<double>(most);
  for (Index i = 0; i < points.rows(); ++i) {
    if (weights[i] < least) continue;
    std::uint64_t cell = 0;
    for (Index j = 0; j < n; ++j) {
      if (prior(j, j) == 0) continue;
      const double place = std::floor(points(i, j) * across / std::sqrt(prior(j, j)));
      cell = std::rotl(cell ^ std::bit_cast<std::uint64_t>(place), 29) * 0x9e3779b97f4a7c15U;
    }
    cells.push_back(cell);
  }
  std::ranges::sort(cells);
  const Index occupied = std::unique(cells.begin(), cells.end()) - cells.begin();
  return std::clamp(kForEachCell * occupied, static_cast<Index>(model.filter.min_particles), most);
}

void Resample(ConstMatrixRef from, ConstVectorRef weights, bool multinomial, Random& random,
              Particles& to) {
  thread_local std::vector<Index> rows;
  rows.resize(RowsOf(to.points));
  DrawInto(rows, weights, multinomial, random);
  for (Index j = 0; j < from.cols(); ++j) {
    const double* const column = from.col(j).data();
    std::ranges::transform(rows, to.points.col(j).data(), [&](Index row) { return column[row]; });
  }
  to.log_weights.setConstant(-std::log(static_cast<double>(to.points.rows())));
}

void Roughen(const Model& model, Random& random, Particles& particles) {
  const ConstVectorView strengths = ViewOf(model.filter.roughening);
  if (strengths.isZero(0)) return;
  MatrixView& points = particles.points;
  Scratch<Vector> column(points.rows());
  thread_local Gaussian moments;
  FindWeights(particles.log_weights, column);
  FindMoments(points, column, model.is_angle, moments);
  const double spacing =
      std::pow(static_cast<double>(points.rows()), -1 / static_cast<double>(points.cols()));
  for (Index j = 0; j < points.cols(); ++j) {
    const auto state = static_cast<std::size_t>(j);
    simd::loops().affine(points.col(j).data(), 1, -moments.mean[state], model.is_angle[state],
                         column.data(), RowsOf(points));
    const double stddev = strengths[j] * (column.maxCoeff() - column.minCoeff()) * spacing;
    if (stddev == 0) continue;
    random.FillNormal(stddev, column.data(), RowsOf(points));
    points.col(j) += column;
  }
  Confine(model, points);
}

void Scatter(ConstMatrixRef factor, Random& random, MatrixRef points) {
  if (factor.size() == 0) return;
  Scratch<Vector> normals(points.rows());
  for (Index k = 0; k < factor.cols(); ++k) {
    random.FillNormal(1, normals.data(), RowsOf(points));
    for (Index j = 0; j < factor.rows(); ++j) {
      if (factor(j, k) == 0) continue;
      simd::loops().add_scaled(normals.data(), factor(j, k), points.col(j).data(), RowsOf(points));
    }
  }
}

void Confine(const Model& model, MatrixRef points) {
  for (const Bounds& bounds : model.bounds) {
    for (double& value : points.col(static_cast<Index>(bounds.state))) {
      value = std::clamp(value, bounds.min, bounds.max);
    }
  }
  for (Index j = 0; j < points.cols(); ++j) {
    if (!model.is_angle[static_cast<std::size_t>(j)]) continue;
    simd::loops().affine(points.col(j).data(), 1, 0, true, points.col(j).data(), RowsOf(points));
  }
}

// Mean shift, from the best of some particles. The kernel follows the cloud's covariance, by
// Scott's rule.
Vector DensestPoint(const Model& model, const Particles& particles, Random& random) {
  constexpr Index kStarts = 64;
  constexpr Index kMostPoints = 8192;
  constexpr int kShifts = 30;
  const Index n = particles.points.cols();
  const Index count = std::min(kMostPoints, particles.points.rows());
  const Matrix points =
      particles.points(DrawRows(particles.log_weights, count, false, random), Eigen::all);
  const auto size = static_cast<double>(count);
  const Gaussian moments = MomentsOf(points, Vector::Constant(count, 1 / size), model.is_angle);
  const Matrix kernel = LowerFactor(ConstMatrixView(moments.covariance.data(), n, n)) *
                        std::pow(size, -1 / static_cast<double>(n + 4));
  const auto closeness = [&](const Matrix& deviations) {
    return WeightsOf(-SolveLower(kernel, deviations.transpose()).colwise().squaredNorm() / 2);
  };

  Vector peak;
  double height = -1;
  for (Index i = 0; i < count; i += std::max<Index>(1, count / kStarts)) {
    const Vector start = points.row(i);
    const double own = closeness(DeviationsFrom(start, points, model.is_angle)).sum();
    if (own <= height) continue;
    peak = start;
    height = own;
  }
  for (int shift = 0; shift < kShifts; ++shift) {
    const Matrix deviations = DeviationsFrom(peak, points, model.is_angle);
    const Vector weights = closeness(deviations);
    peak += Product(deviations.transpose(), weights) / weights.sum();
  }
  Matrix row = peak.transpose();
  Confine(model, row);
  return row.transpose();
}

}  // namespace kalmand
