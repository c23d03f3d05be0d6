#include "cli/tune/fit.h"

#include <fmt/core.h>
#include <nlopt.h>

#include <atomic>
#include <future>
#include <map>
#include <thread>

#include "core/linear_algebra/matrix.h"
#include "core/model/chi_square.h"

namespace kalmand {
namespace {

// A variable is the log of a stddev over its first guess, or another's change over its size.
constexpr double kFurthestLog = 12;
constexpr double kDifference = 1e-4;
// A faint pull toward the guess, for what the log has no view on.
constexpr double kPull = 0.01;
// The floor is the first phase's Gaussian at this NIS for each component and this much more.
constexpr double kFloorNisEach = 2;
constexpr double kFloorNis = 14;
// What a reading costs if it can no longer be fused at all.
constexpr double kLostCost = 1000;
// The first phase needs no more of the log than this.
constexpr std::size_t kRoughActions = 6000;
constexpr int kStepsInARun = 5;

class Search {
 public:
  Search(const TrialReplay& replay, const std::vector<double>& parameters,
         const std::vector<FreeParameter>& free_parameters)
      : replay_(replay),
        parameters_(parameters),
        free_parameters_(free_parameters),
        at_(Vector::Zero(std::ssize(free_parameters))) {}

  [[nodiscard]] double ValueOf(std::size_t i, const Vector& at) const {
    const double variable = at[static_cast<Index>(i)];
    return free_parameters_[i].is_stddev
               ? free_parameters_[i].before *
                     std::exp(std::clamp(variable, -kFurthestLog, kFurthestLog))
               : free_parameters_[i].before + variable * SizeOf(free_parameters_[i]);
  }

  static double SizeOf(const FreeParameter& free_parameter) {
    return free_parameter.before == 0 ? 1 : std::abs(free_parameter.before);
  }

  [[nodiscard]] const Vector& at() const { return at_; }

  // Scaling every stddev alike leaves the gains much as they are, and divides every NIS.
  void MatchScale() {
    FindHeadings();
    for (int round = 0; round < 2; ++round) {
      const double ratio = Judge(ReplayAt(at_)).nis_ratio;
      if (!(ratio > 0)) return;
      for (std::size_t i = 0; i < free_parameters_.size(); ++i) {
        if (free_parameters_[i].is_stddev)
          at_[static_cast<Index>(i)] += std::clamp(std::log(ratio) / 2, -5.0, 5.0);
      }
    }
  }

  void Begin(std::size_t actions, bool with_floor) {
    actions_ = actions;
    floors_.clear();
    FindHeadings();
    const std::vector<ReadingFit> readings = ReplayAt(at_);
    counts_.clear();
    for (const ReadingFit& reading : readings) {
      counts_.push_back(!std::isnan(reading.log_likelihood));
      if (with_floor)
        floors_.push_back(reading.Peak() - (kFloorNis + kFloorNisEach * reading.measured) / 2);
    }
    slopes_at_.resize(0);
  }

  // One short run, unless the slopes promise less than `negligible`. Returns how much the
  // log-likelihood rose.
  double Improve(double negligible, std::function<void(double share)> show) {
    constexpr double kWidestStep = 2;
    FindSlopes(at_);
    show_ = std::move(show);
    steps_done_ = 0;
    const double before = best_cost_ = cost_;
    start_ = at_;
    turn_ = InverseRoot(1).transpose();
    if (Product(turn_.transpose(), Gradient()).squaredNorm() / 2 < negligible) return 0;
    // The first step is the whole scaled gradient, which far from the optimum may be too long.
    const double longest =
        Product(turn_, Product(turn_.transpose(), Gradient())).cwiseAbs().maxCoeff();
    if (longest > kWidestStep) turn_ *= std::sqrt(kWidestStep / longest);

    const std::unique_ptr<nlopt_opt_s, void (*)(nlopt_opt)> optimiser(
        nlopt_create(NLOPT_LD_LBFGS, static_cast<unsigned>(at_.size())), nlopt_destroy);
    const auto objective = [](unsigned /*size*/, const double* scaled, double* gradient,
                              void* self) {
      return static_cast<Search*>(self)->Evaluate(scaled, gradient);
    };
    nlopt_set_min_objective(optimiser.get(), objective, this);
    nlopt_set_maxeval(optimiser.get(), kStepsInARun);
    nlopt_set_ftol_abs(optimiser.get(), negligible);
    Vector scaled = Vector::Zero(at_.size());
    double cost = 0;
    // However it ends, the best point that it tried is kept.
    is_in_run_ = true;
    nlopt_optimize(optimiser.get(), scaled.data(), &cost);
    is_in_run_ = false;
    if (failure_) std::rethrow_exception(failure_);
    return before - best_cost_;
  }

  // A noise that is far too small has no slope, however much it is needed. This raises each such
  // one until it begins to tell, and returns whether there was any.
  bool Wake() {
    constexpr double kVague = 1;
    constexpr double kTelling = 5;  // In log-likelihood.
    const Vector errors = StandardErrors();
    const Vector start = at_;
    const double cost = CostAt(start);
    for (Index i = 0; i < at_.size(); ++i) {
      if (!free_parameters_[static_cast<std::size_t>(i)].is_stddev || errors[i] < kVague) continue;
      for (Vector raised = start; (raised[i] += 1) < kFurthestLog;) {
        if (std::abs(CostAt(raised) - cost) < kTelling) continue;
        at_[i] = raised[i];
        break;
      }
    }
    return at_ != start;
  }

  [[nodiscard]] double CostAt(const Vector& at) const {
    double cost = 0;
    for (std::size_t i = 0; const ReadingFit& reading : ReplayAt(at)) cost += CostOf(i++, reading);
    return cost;
  }

  // A noise that the fit has made negligible has no slope, though its first guess may do harm.
  [[nodiscard]] bool DiffersFromGuess(Index i) const {
    constexpr double kTelling = 0.5;
    Vector guess = at_;
    guess[i] = 0;
    return CostAt(guess) > cost_ - kPull * at_.squaredNorm() / 2 + kTelling;
  }

  void GoTo(const Vector& at) { at_ = at; }

  [[nodiscard]] Vector StandardErrors() {
    FindSlopes(at_);
    return InverseRoot(1e-8).colwise().norm();
  }

  [[nodiscard]] std::vector<double> ParametersAt(const Vector& at) const {
    std::vector<double> parameters = parameters_;
    for (std::size_t i = 0; i < free_parameters_.size(); ++i)
      parameters[free_parameters_[i].place] = ValueOf(i, at);
    return parameters;
  }

  [[nodiscard]] std::vector<ReadingFit> ReplayAt(const Vector& at) const {
    return replay_.Run(ParametersAt(at), !floors_.empty(), actions_, headings_);
  }

  void FindHeadings() { headings_ = replay_.FindHeadings(ParametersAt(at_)); }

  [[nodiscard]] Score Judge(const std::vector<ReadingFit>& readings) const {
    Score score;
    std::vector<double> ratios;
    std::map<double, std::pair<double, double>> limits;  // The median and the 99.9% one.
    for (std::size_t i = 0; i < readings.size(); ++i) {
      const ReadingFit& reading = readings[i];
      if (std::isnan(reading.log_likelihood)) continue;
      ++score.readings;
      if (!floors_.empty()) score.log_likelihood -= CostOf(i, reading);
      if (std::isnan(reading.nis)) continue;
      const auto [entry, is_new] = limits.try_emplace(reading.measured);
      if (is_new) {
        entry->second = {ChiSquareQuantile(0.5, reading.measured),
                         ChiSquareQuantile(0.999, reading.measured)};
      }
      ratios.push_back(reading.nis / entry->second.first);
      if (reading.nis > entry->second.second) ++score.outliers;
    }
    score.log_likelihood /= static_cast<double>(score.readings);
    const auto middle = ratios.begin() + std::ssize(ratios) / 2;
    std::ranges::nth_element(ratios, middle);
    if (!ratios.empty()) score.nis_ratio = *middle;
    return score;
  }

 private:
  [[nodiscard]] double CostOf(std::size_t i, const ReadingFit& reading) const {
    if (!counts_[i]) return 0;
    if (!std::isfinite(reading.log_likelihood)) return kLostCost;
    if (std::isnan(reading.nis)) return -reading.log_likelihood;
    if (floors_.empty())
      return (1 + reading.measured) / 2 * std::log1p(reading.nis) - reading.Peak();
    const auto [low, high] = std::minmax(reading.log_likelihood, floors_[i]);
    return -high - std::log1p(std::exp(low - high));
  }

  // Each reading's cost here, and a little way along each variable, on every core.
  void FindSlopes(const Vector& at) {
    if (slopes_at_.size() > 0 && slopes_at_ == at) return;
    Matrix costs(counts_.size(), at.size() + 1);
    // Within a run, a variable that had no effect, as an absent sensor's noise has not, is left
    // out.
    const Eigen::Array<bool, Eigen::Dynamic, 1> is_idle =
        is_in_run_ ? (slopes_.array() == 0).colwise().all().transpose().eval()
                   : Eigen::Array<bool, Eigen::Dynamic, 1>::Zero(at.size()).eval();
    std::atomic<Index> next = 0;
    const auto work = [&](bool shows) {
      for (Index column = next++; column < costs.cols(); column = next++) {
        const double steps =
            steps_done_ + static_cast<double>(column) / static_cast<double>(costs.cols());
        if (shows) show_(std::min(1.0, steps / kStepsInARun));
        if (column > 0 && is_idle[column - 1]) continue;
        Vector point = at;
        if (column > 0) point[column - 1] += kDifference;
        const std::vector<ReadingFit> readings = ReplayAt(point);
        for (std::size_t i = 0; i < readings.size(); ++i)
          costs(static_cast<Index>(i), column) = CostOf(i, readings[i]);
      }
    };
    std::vector<std::future<void>> helpers;
    for (Index i = 1; i < std::min<Index>(std::thread::hardware_concurrency(), costs.cols()); ++i) {
      helpers.push_back(std::async(std::launch::async, work, false));
    }
    work(is_in_run_);
    for (std::future<void>& helper : helpers) helper.get();
    ++steps_done_;
    for (Index i = 0; i < at.size(); ++i) {
      if (is_idle[i]) costs.col(i + 1) = costs.col(0);
    }
    slopes_ = (costs.rightCols(at.size()).colwise() - costs.col(0)) / kDifference;
    slopes_at_ = at;
    cost_ = costs.col(0).sum() + kPull * at.squaredNorm() / 2;
  }

  [[nodiscard]] Vector Gradient() const {
    return slopes_.colwise().sum().transpose() + kPull * slopes_at_;
  }

  // L^-1, where L L' is the information plus `ridge` on its diagonal.
  [[nodiscard]] Matrix InverseRoot(double ridge) const {
    const Matrix identity = Matrix::Identity(at_.size(), at_.size());
    return SolveLower(Triangularize(SideBySide(slopes_.transpose(), std::sqrt(ridge) * identity)),
                      identity);
  }

  // An exception must not pass through NLopt's C.
  double Evaluate(const double* scaled, double* gradient) try {
    const Vector point = start_ + Product(turn_, ConstVectorView(scaled, at_.size()));
    FindSlopes(point);
    if (gradient != nullptr)
      VectorView(gradient, at_.size()) = Product(turn_.transpose(), Gradient());
    if (cost_ < best_cost_) {
      best_cost_ = cost_;
      at_ = point;
    }
    return cost_;
  } catch (...) {
    failure_ = std::current_exception();
    return HUGE_VAL;
  }

  const TrialReplay& replay_;
  const std::vector<double>& parameters_;
  const std::vector<FreeParameter>& free_parameters_;
  Vector at_;  // The best so far.

  std::size_t actions_ = kRoughActions;
  TrialReplay::Headings headings_;  // As the phase began.
  std::vector<bool> counts_;    // For each reading: whether it had a likelihood as the phase began.
  std::vector<double> floors_;  // Empty in the first phase.

  Vector slopes_at_;
  Matrix slopes_;  // Readings by variables.
  double cost_ = 0;

  std::function<void(double share)> show_;  // Of the present run, if there is one.
  int steps_done_ = 0;
  bool is_in_run_ = false;
  Vector start_;  // A run's variables are start_ + turn_ times NLopt's.
  Matrix turn_;
  double best_cost_ = 0;
  std::exception_ptr failure_;
};

}  // namespace

FitResult Fit(const TrialReplay& replay, const std::vector<double>& parameters,
              std::vector<FreeParameter>& free_parameters, const FitProgress& progress) {
  constexpr int kMostRuns = 25;
  Search search(replay, parameters, free_parameters);
  search.MatchScale();
  const auto settle = [&](const char* phase, double least_rise) {
    for (int run = 1; run <= kMostRuns; ++run) {
      const std::string name = fmt::format("{}, run {}", phase, run);
      const double rise =
          search.Improve(least_rise / 4, [&](double share) { progress.during_run(share, name); });
      progress.after_run(fmt::format("{}: the log-likelihood rose by {:.1f}", name, rise));
      if (rise < least_rise) return true;
    }
    return false;
  };
  search.Begin(kRoughActions, false);
  settle("rough fit", 3);
  if (const Vector asleep = search.at(); search.Wake()) {
    settle("with the smallest noises raised", 1);
    if (search.CostAt(search.at()) > search.CostAt(asleep) + 3) search.GoTo(asleep);
  }
  search.MatchScale();
  search.Begin(replay.actions(), true);
  FitResult result;
  result.settled = settle("fine fit", 0.3);
  const Vector errors = search.StandardErrors();
  for (std::size_t i = 0; i < free_parameters.size(); ++i) {
    const double error = errors[static_cast<Index>(i)];
    const bool matters = error < 9000 || search.DiffersFromGuess(static_cast<Index>(i));
    free_parameters[i].after = matters ? search.ValueOf(i, search.at()) : free_parameters[i].before;
    free_parameters[i].error = !matters ? HUGE_VAL
                               : free_parameters[i].is_stddev
                                   ? error
                                   : error * Search::SizeOf(free_parameters[i]);
  }
  result.before = search.Judge(search.ReplayAt(Vector::Zero(errors.size())));
  result.after = search.Judge(search.ReplayAt(search.at()));
  return result;
}

}  // namespace kalmand
