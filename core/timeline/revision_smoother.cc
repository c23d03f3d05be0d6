#include "core/timeline/revision_smoother.h"

#include "core/linear_algebra/matrix.h"
#include "core/timeline/state_errors.h"

namespace kalmand {
namespace {

void StepBack(const Model& model, const CarriedStates& carried, const Gaussian& later,
              Gaussian& moments) {
  const Index n = std::ssize(moments.mean);
  const Index count = std::ssize(carried.from);
  MatrixView covariance(moments.covariance.data(), n, n);
  const ConstMatrixView smoothed(later.covariance.data(), std::ssize(later.mean),
                                 std::ssize(later.mean));
  const Matrix before = covariance(carried.from, carried.from);
  const Matrix whitening = SolveLower(LowerFactor(before), Matrix::Identity(count, count));
  const Matrix whitened =
      ProductTransposed(Matrix(covariance(Eigen::all, carried.from)), whitening);
  Matrix gain = Product(whitened, whitening);
  gain(carried.from, Eigen::all) = Matrix::Identity(count, count);

  std::vector<double> moved = moments.mean;
  for (std::size_t k = 0; k < carried.from.size(); ++k)
    moved[carried.from[k]] = later.mean[carried.to[k]];
  const std::vector<double> difference = Difference(model, moved, moments.mean);
  const Vector errors = Product(gain, Vector(ViewOf(difference)(carried.from)));
  AddErrors(model, {errors.data(), moved.size()}, moments.mean);
  for (const std::size_t place : carried.from) moments.mean[place] = moved[place];
  const Matrix after = smoothed(carried.to, carried.to);
  covariance += Sandwich(gain, Matrix(after - before));
  covariance(carried.from, carried.from) = after;
}

}  // namespace

RevisionSmoother::RevisionSmoother(const Timeline& timeline) {
  const std::vector<Timeline::EarlierTrace>& earlier = timeline.earlier_traces();
  std::size_t first = 0;
  for (const Timeline::EarlierTrace& one : earlier) first += one.trace.marks().size();
  const auto add = [&](const Engine& engine, const Trace& trace,
                       const Smoother::Hindsight& hindsight) {
    Part& part = parts_.emplace_front(Part{first});
    try {
      part.smoother.emplace(engine, trace, std::nullopt, hindsight);
    } catch (const Error& error) {
      if (error.code() != Error::Code::kInvalid) throw;
      part.problem = error.what();
    }
  };
  add(timeline.engine(), timeline.trace(), {});
  for (std::size_t i = earlier.size(); i-- > 0;) {
    const Timeline::EarlierTrace* const one = &earlier[i];
    const std::optional<Smoother>& next = parts_.front().smoother;
    Smoother::Hindsight hindsight;
    if (const std::optional<Gaussian> later = next ? next->start() : std::nullopt;
        later && !one->carried.from.empty()) {
      hindsight = [one, known = *later](Gaussian& moments) {
        StepBack(one->engine->model(), one->carried, known, moments);
      };
    }
    first -= one->trace.marks().size();
    add(*one->engine, one->trace, hindsight);
  }
}

std::pair<const Engine&, FoldState> RevisionSmoother::AfterEvent(std::size_t index) const {
  const Part& part = *std::prev(std::ranges::upper_bound(parts_, index, {}, &Part::first));
  if (!part.smoother) throw Error(Error::Code::kInvalid, part.problem);
  return {part.smoother->engine(), part.smoother->AfterEvent(index - part.first)};
}

}  // namespace kalmand
