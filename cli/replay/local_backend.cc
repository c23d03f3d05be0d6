#include <future>
#include <unordered_map>

#include "cli/replay/backend.h"
#include "core/analysis/diagnosis.h"
#include "core/group/group.h"
#include "core/timeline/replies.h"
#include "core/timeline/smoother.h"

namespace kalmand {
namespace {

class LocalBackend final : public Backend {
 public:
  LocalBackend(std::shared_ptr<const Engine> engine, bool will_smooth)
      : engine_(std::move(engine)), will_smooth_(will_smooth) {}

  std::string CreateSession(const std::string& name, const v1::SessionSpec& start) override {
    if (start.group().empty() && engine_->model().features.empty()) {
      Timeline& timeline = alone_.try_emplace(name, engine_, start).first->second;
      if (will_smooth_) timeline.BeginTrace();
      sessions_[name] = {&timeline, nullptr};
      return name;
    }
    v1::SessionSpec spec = start;
    spec.set_id(name);
    if (spec.group().empty()) spec.set_group(OwnGroupOf(name));
    Group& group = groups_[spec.group()];
    sessions_[name] = {&group.Join({nullptr, engine_}, spec), &group};
    return name;
  }

  void Send(v1::StreamRequest& request, v1::StreamResponse& response) override {
    // More sessions may be made meanwhile, which moves none of these.
    std::vector<Timeline*> timelines;
    timelines.reserve(static_cast<std::size_t>(request.batches_size()));
    for (const v1::EventBatch& batch : request.batches())
      timelines.push_back(sessions_.at(batch.session_id()).timeline);
    work_ = std::async(std::launch::async, [&request, &response, timelines = std::move(timelines)] {
      for (int i = 0; Timeline* const timeline : timelines)
        ApplyBatch(request.batches(i++), request.detail(), *timeline, *response.add_results(), 0,
                   {}, HealthAfterEvent);
    });
  }

  void Receive() override { work_.get(); }

  v1::Group GroupOf(const std::string& id) override {
    v1::Group described;
    if (const Group* const group = sessions_.at(id).group) group->Describe(described);
    return described;
  }

  v1::Health Health(const std::string& id) override { return HealthOf(*sessions_.at(id).timeline); }

  SmoothedEstimate Smooth(const std::string& id, bool with_covariance) override {
    const auto entry = alone_.extract(id);
    const Timeline& timeline = entry.mapped();
    // A smoother is far larger than its estimates, so only the last one stays.
    if (!alone_.empty()) return FromList(SmoothedEstimates(timeline, with_covariance));
    return [smoother = std::make_shared<const Smoother>(timeline.engine(), timeline.trace()),
            with_covariance](std::size_t event, v1::Estimate& estimate) {
      WriteEstimate(smoother->engine(), smoother->AfterEvent(event), with_covariance, estimate);
    };
  }

 private:
  struct Local {
    Timeline* timeline;
    Group* group;
  };

  std::shared_ptr<const Engine> engine_;
  bool will_smooth_;
  std::unordered_map<std::string, Timeline> alone_;
  std::unordered_map<std::string, Group> groups_;
  std::unordered_map<std::string, Local> sessions_;  // Each one's id is its name.
  std::future<void> work_;
};

}  // namespace

std::unique_ptr<Backend> MakeLocalBackend(std::shared_ptr<const Engine> engine, bool will_smooth) {
  return std::make_unique<LocalBackend>(std::move(engine), will_smooth);
}

}  // namespace kalmand
