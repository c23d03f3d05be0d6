#include "cli/results/truth_score.h"

#include <fmt/core.h>

#include "core/base/text.h"

namespace kalmand {
namespace {

// a <- a + share (b - a)
template <typename Numbers>
void MoveToward(Numbers& a, const Numbers& b, double share) {
  for (std::size_t i = 0; share > 0 && i < std::min(a.size(), b.size()); ++i)
    a[i] += share * (b[i] - a[i]);
}

void TurnToward(Quaternion<double>& a, Quaternion<double> b, double share) {
  if (Dot(a, b) < 0) b = {-b[0], -b[1], -b[2], -b[3]};
  MoveToward(a, b, share);
}

void MoveStatesToward(std::vector<double>& a, std::vector<double> b, double share,
                      const Model& model) {
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) {
    if (model.is_angle[i]) b[i] = a[i] + WrapAngle(b[i] - a[i]);
  }
  MoveToward(a, b, share);
}

double ShareAt(Nanos time, Nanos first, Nanos last) {
  return ToSeconds(time - first) / ToSeconds(last - first);
}

}  // namespace

TruthScore::TruthScore(std::span<const TruthSample> truth, const Model& model,
                       const PoseLayout& layout, Observer observer)
    : truth_(truth),
      model_(model),
      layout_(layout),
      observer_(std::move(observer)),
      states_(model.states.size()) {}

void TruthScore::AddRow(std::size_t row, const EstimatedPose& pose, const v1::Estimate& estimate) {
  if (row >= truth_.size()) return;
  Compare({pose,
           {estimate.mean().begin(), estimate.mean().end()},
           {estimate.stddev().begin(), estimate.stddev().end()}},
          truth_[row]);
}

void TruthScore::Add(const EstimatedPose& pose, const v1::Estimate& estimate) {
  Moment now{pose,
             {estimate.mean().begin(), estimate.mean().end()},
             {estimate.stddev().begin(), estimate.stddev().end()}};
  const Nanos since =
      previous_ && previous_->pose.time < pose.time ? previous_->pose.time : pose.time - 1;
  const auto first = std::ranges::upper_bound(truth_, since, {}, &TruthSample::time);
  const auto after = std::ranges::upper_bound(truth_, pose.time, {}, &TruthSample::time);
  if (first != after) {
    TruthSample sample = *(after - 1);
    if (sample.time == pose.time) {
      Compare(now, sample);
    } else if (after - first > 1 && after != truth_.end() &&
               after->time - sample.time < pose.time - since) {
      const double share = ShareAt(pose.time, sample.time, after->time);
      MoveToward(sample.position, after->position, share);
      MoveToward(sample.place, after->place, share);
      TurnToward(sample.attitude, after->attitude, share);
      MoveStatesToward(sample.states, after->states, share, model_);
      Compare(now, sample);
    } else if (previous_) {
      Moment& then = *previous_;
      const double share = ShareAt(sample.time, since, pose.time);
      MoveToward(then.pose.position, pose.position, share);
      MoveToward(then.pose.covariance, pose.covariance, share);
      TurnToward(then.pose.attitude, pose.attitude, share);
      if (then.pose.place && pose.place) MoveToward(*then.pose.place, *pose.place, share);
      MoveStatesToward(then.mean, now.mean, share, model_);
      MoveToward(then.stddev, now.stddev, share);
      Compare(then, sample);
    }
  }
  previous_ = std::move(now);
}

void TruthScore::Compare(const Moment& moment, const TruthSample& truth) {
  const EstimatedPose& pose = moment.pose;
  // An estimate with no place is taken to have its origin at the truth's first.
  if (!origin_.place && std::isfinite(truth.place[0] + truth.place[1]))
    origin_.place = {truth.place[0], truth.place[1],
                     std::isnan(truth.place[2]) ? 0 : truth.place[2]};
  const bool is_local = !pose.place && !std::isnan(truth.position[0]);
  const Triple<double> position =
      is_local ? truth.position
               : (pose.place ? pose : origin_).Locate(truth.place).value_or(truth.position);
  if (layout_.has_position() && std::isfinite(position[0] + position[1]))
    ComparePosition(pose, position);
  if (layout_.has_attitude() && Dot(truth.attitude, truth.attitude) > 0.25) {
    // The turn from the truth to the estimate, about the world's axes.
    const Quaternion<double> turn = Compose(pose.attitude, Inverse(truth.attitude));
    Triple<double> error = AxisPart(turn);
    const double sine = std::sqrt(Dot(error, error));
    for (double& part : error)
      part *= sine == 0 ? 0 : 2 * SignOf(turn[0]) * std::atan2(sine, std::abs(turn[0])) / sine;
    const std::size_t skipped = layout_.has_tilt() ? 0 : 2;
    attitude_.Add(std::span(error).subspan(skipped), &pose.covariance[7 * (3 + skipped)], 6);
  }
  for (std::size_t i = 0; i < truth.states.size(); ++i) {
    const double apart = moment.mean[i] - truth.states[i];
    const double variance = moment.stddev[i] * moment.stddev[i];
    const bool is_in_quaternion =
        std::ranges::any_of(model_.quaternions, [&](std::size_t w) { return i >= w && i < w + 4; });
    if (std::isfinite(apart) && !is_in_quaternion && std::ranges::count(layout_.position(), i) == 0)
      states_[i].Add(std::array{model_.is_angle[i] ? WrapAngle(apart) : apart}, &variance, 1);
  }
}

void TruthScore::ComparePosition(const EstimatedPose& pose, const Triple<double>& truth) {
  observer_(truth[0], truth[1]);
  const std::size_t size =
      layout_.position()[2] && std::isfinite(truth[2]) && pose.covariance[14] > 0 ? 3 : 2;
  Alignment& sums = alignment_;
  if (position_.count == 0)
    sums = {pose.position, {truth[0], truth[1], size == 3 ? truth[2] : pose.position[2]}};
  Triple<double> error = {};
  Triple<double> a = {};
  Triple<double> b = {};
  for (std::size_t i = 0; i < size; ++i) {
    error[i] = pose.position[i] - truth[i];
    sums.estimated[i] += a[i] = pose.position[i] - sums.first_estimated[i];
    sums.truth[i] += b[i] = truth[i] - sums.first_true[i];
  }
  sums.squares += Dot(a, a) + Dot(b, b);
  sums.along += a[0] * b[0] + a[1] * b[1];
  sums.across += a[0] * b[1] - a[1] * b[0];
  sums.vertical += a[2] * b[2];
  if (size == 3) level_.Add(std::span(error).first(2), pose.covariance.data(), 6);
  position_.Add(std::span(error).first(size), pose.covariance.data(), 6);
}

// With the means taken out, the least sum of squares is |a|^2 + |b|^2 - 2 (|along, across| +
// vertical).
double TruthScore::AlignedError() const {
  const double n = position_.count;
  const Triple<double>& a = alignment_.estimated;
  const Triple<double>& b = alignment_.truth;
  const double level = std::hypot(alignment_.along - (a[0] * b[0] + a[1] * b[1]) / n,
                                  alignment_.across - (a[0] * b[1] - a[1] * b[0]) / n);
  const double squares = alignment_.squares - (Dot(a, a) + Dot(b, b)) / n -
                         2 * (level + alignment_.vertical - a[2] * b[2] / n);
  return std::sqrt(std::max(squares, 0.0) / n);
}

// NEES = e' P^-1 e, by Gaussian elimination.
void TruthScore::Errors::Add(std::span<const double> error, const double* covariance,
                             std::size_t stride) {
  const std::size_t n = error.size();
  std::array<std::array<double, 4>, 3> rows = {};
  double square = 0;
  for (std::size_t i = 0; i < n; ++i) {
    std::copy_n(covariance + i * stride, n, rows[i].begin());
    rows[i][3] = error[i];
    square += error[i] * error[i];
  }
  ++count;
  squares += square;
  last = std::sqrt(square);
  largest = std::max(largest, last);
  double sum = 0;
  for (std::size_t i = 0; i < n; ++i) {
    if (!(rows[i][i] > 0)) return;
    sum += rows[i][3] * rows[i][3] / rows[i][i];
    for (std::size_t below = i + 1; below < n; ++below) {
      const double factor = rows[below][i] / rows[i][i];
      for (std::size_t k = 0; k < 4; ++k) rows[below][k] -= factor * rows[i][k];
    }
  }
  ++scored;
  nees += sum;
  dimensions += static_cast<double>(n);
}

std::string TruthScore::Errors::Text(double scale, const std::string& unit) const {
  return fmt::format("error RMS {1:.4g}{0}, largest {2:.4g}{0}, last {3:.4g}{0}, at {4}", unit,
                     scale * std::sqrt(squares / count), scale * largest, scale * last,
                     Counted(static_cast<std::size_t>(count), "time")) +
         (scored == 0 ? ""
                      : fmt::format("; mean NEES {:.3g}, ideally {:.2g}", nees / scored,
                                    dimensions / scored));
}

std::vector<std::string> TruthScore::Report() const {
  std::vector<std::string> lines;
  if (position_.count > 0) {
    lines.push_back("position " + position_.Text(1, " m"));
    if (level_.count > 0) lines.push_back("horizontal " + level_.Text(1, " m"));
    lines.push_back(fmt::format(
        "after the best shift and turn about the vertical, {:.4g} m remains", AlignedError()));
  }
  if (attitude_.count > 0)
    lines.push_back((layout_.has_tilt() ? "attitude " : "heading ") +
                    attitude_.Text(180 / std::numbers::pi, " deg"));
  for (std::size_t i = 0; i < states_.size(); ++i) {
    if (states_[i].count > 0) lines.push_back(model_.states[i] + " " + states_[i].Text(1, ""));
  }
  return lines;
}

}  // namespace kalmand
