#include "core/timeline/relocalization.h"

#include "core/timeline/revision.h"
#include "core/timeline/robust_update.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// Log odds. A search costs only time, so 20 to 1 starts one, and 1,000 to 1 lets it take over.
constexpr double kToSearch = 3;
constexpr double kToTakeOver = 6.9;

}  // namespace

double Relocalization::Usual::Add(double log_likelihood, Nanos elapsed, Nanos memory) {
  const double shortfall = count < 2 ? 0 : mean - log_likelihood - jitter;
  // The first readings are forgotten sooner, since they came before the filter had found itself.
  const double weight = std::clamp(ToSeconds(elapsed - time) / ToSeconds(memory),
                                   std::min(3.0 / static_cast<double>(count + 3), 1.0), 1.0);
  // A fall is what is watched for, so it must not soon become the usual.
  mean += (shortfall > 0 ? weight / 4 : weight) * (log_likelihood - mean);
  if (count > 0) jitter += weight * (std::abs(log_likelihood - last) - jitter);
  last = log_likelihood;
  time = elapsed;
  ++count;
  return shortfall;
}

bool Relocalization::Update(const Engine& engine, const Reading& reading, Nanos elapsed,
                            Belief& belief, Innovation& innovation) try {
  if (innovation.measured == 0) return false;
  const Model& model = engine.model();
  const Nanos memory = model.filter.relocalization_memory;
  const double own = CappedLogLikelihood(*reading.sensor, innovation);
  if (!std::isfinite(own)) return false;
  usual_.resize(model.sensors.size());
  const double shortfall = usual_[PlaceOf(*reading.sensor, model)].Add(own, elapsed, memory);
  // No one reading starts a search, and the cap lets one end soon after the readings fit again.
  deficit_ = std::clamp(deficit_ + std::min(shortfall, kToSearch / 2), 0.0, 2 * kToSearch);

  if (is_searching()) {
    thread_local Innovation theirs;
    engine.filter().Update(reading, search_, theirs);
    const double ratio = CappedLogLikelihood(*reading.sensor, theirs) - own;
    if (std::isfinite(ratio)) evidence_ += std::min(ratio, kToTakeOver / 2);
    if (evidence_ >= kToTakeOver && !theirs.gated) {
      belief = search_;
      innovation = theirs;
      DropSearch();
      return true;
    }
    if (evidence_ < 0 && (deficit_ == 0 || elapsed - start_ > memory)) search_ = Belief();
  }
  if (!is_searching() && deficit_ > kToSearch) BeginSearch(engine, elapsed, belief);
  return false;
} catch (const Error&) {
  DropSearch();
  return false;
}

void Relocalization::ContinueFrom(const Model& earlier, const Relocalization& before,
                                  const Model& later) {
  if (before.usual_.empty()) return;
  deficit_ = before.deficit_;
  for (const Sensor& sensor : later.sensors) {
    const Sensor* const old = SensorOfName(earlier, sensor.name);
    usual_.push_back(old == nullptr ? Usual() : before.usual_[PlaceOf(*old, earlier)]);
  }
}

void Relocalization::BeginSearch(const Engine& engine, Nanos elapsed, const Belief& belief) {
  const Model& model = engine.model();
  search_ = belief;  // For its place in the random numbers.
  engine.filter().Reset(model.prior.mean, model.prior.covariance, search_);
  if (!model.clones.empty()) engine.filter().CopyStates(model.clones, search_);
  evidence_ = 0;
  start_ = elapsed;
}

}  // namespace kalmand
