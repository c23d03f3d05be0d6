#include "cli/ros/bridge.h"

#include "cli/recordings/standard_types.h"
#include "cli/ros/diagnostics.h"
#include "cli/ros/estimate_publisher.h"
#include "cli/ros/leap_watch.h"
#include "cli/ros/loop_watch.h"
#include "client/library/twin.h"
#include "core/base/text.h"
#include "core/timeline/replies.h"

namespace kalmand {
namespace {

constexpr std::string_view kStrayStamps =
    "a message is left out, since its stamp is far ahead of the others'";

Channel DeclaredChannel(std::string_view text) {
  const auto take_line = [&] {
    std::string line(text.substr(0, text.find('\n')));
    text.remove_prefix(std::min(text.size(), line.size() + 1));
    return line;
  };
  Channel channel{take_line(), take_line(), Encoding::kCdr};
  if (!text.empty())
    channel.definitions =
        std::make_shared<const Definitions>(SplitRosDefinitions(channel.type, text));
  return channel;
}

class Bridge {
 public:
  Bridge(const BridgeOptions& options, NodeLink& link)
      : options_(options),
        link_(link),
        twin_(options.server, options.twin),
        model_(OpenSession()),
        log_(options.logs, model_->engine.model(), link,
             [this](const v1::EventBatch& batch) { Screen(batch); }),
        publisher_(options.publishing, model_->engine, log_, link) {
    for (const std::string& warning : model_->warnings) link.Write(NodeReply::kInfo, warning);
    for (const v1::Topic& rule : options.logs.mapping.topics()) {
      if (!rule.ignore())
        link.Write(NodeReply::kNamed,
                   rule.name() + "\n" + (rule.types_size() == 1 ? rule.types(0) : ""));
    }
  }

  void Handle(NodeRequest& request) {
    now_ = request.now;
    steady_ = options_.uses_sim_time ? now_ : request.steady;
    if (options_.uses_sim_time && loops_.NoteClock(now_)) Restart();
    switch (request.kind) {
      case NodeRequest::Kind::kDeclare:
        if (log_.Declare(request.topic, DeclaredChannel(request.payload)))
          link_.Write(NodeReply::kWanted);
        break;
      case NodeRequest::Kind::kQueued:
        return Receive({request.topic, now_, std::move(request.payload)});
      case NodeRequest::Kind::kMessage:
        Receive({request.topic, now_, std::move(request.payload)});
        break;
      case NodeRequest::Kind::kSetPose:
        SetPose(request.payload);
        break;
      case NodeRequest::Kind::kTick:
        log_.Tick(now_);
        publisher_.Tick(twin_.timeline().state(), steady_);
        break;
      case NodeRequest::Kind::kDiagnose:
        link_.Write(NodeReply::kDiagnostics, DiagnosticsMessage(Status(), now_));
        break;
    }
    log_.Add(loops_.TakeReady());
  }

 private:
  // Each pass of a looped bag is a session.
  std::shared_ptr<const SharedModel> OpenSession() {
    v1::SessionSpec spec = options_.spec;
    if (++passes_ > 1) spec.set_id(spec.id() + "/" + std::to_string(passes_));
    session_ = spec.id();
    twin_.Open(std::move(spec));
    link_.Write(NodeReply::kInfo, "the session is " + Quoted(session_));
    return twin_.model();
  }

  NodeStatus Status() {
    NodeStatus status{options_.node,   session_,
                      twin_.health(),  publisher_.Silence(steady_),
                      log_.Problems(), publisher_.frames().problem(),
                      twin_.backlog()};
    if (options_.uses_sim_time && now_ == 0)
      status.topic_problems.emplace_back("use_sim_time is set, and nothing has come on /clock");
    if (IsRecent(last_stray_)) status.topic_problems.emplace_back(kStrayStamps);
    return status;
  }

  [[nodiscard]] bool IsRecent(Nanos time) const { return std::abs(steady_ - time) < 5 * kSecond; }

  void Restart() {
    link_.Write(NodeReply::kInfo, "time has gone back, so the estimate starts again");
    OpenSession();
    log_.Restart();
    publisher_.Restart();
    leaps_ = {};
  }

  void Receive(LiveMessage message) {
    const Channel* const channel = log_.ChannelOf(message.topic);
    if (channel == nullptr) return;
    if (HoldsTransforms(*channel)) {
      if (publisher_.frames().IsOwn(message.bytes)) return;
      const FieldValue fields = log_.Decode(message);
      log_.AddTransforms(fields, IsStatic(*channel));
      return publisher_.frames().AddTransforms(fields, IsStatic(*channel));
    }
    const Nanos stamp = options_.uses_sim_time ? UsualStamp(log_.Decode(message)) : kNoTime;
    loops_.Add(std::move(message), stamp);
  }

  void Screen(const v1::EventBatch& batch) {
    switch (leaps_.Note(batch, steady_)) {
      case LeapWatch::Finding::kHeld:
        return;
      case LeapWatch::Finding::kNewClock:
        return FollowLeap(leaps_.TakeHeld());
      case LeapWatch::Finding::kAfterStrays:
        leaps_.TakeHeld();
        if (!IsRecent(std::exchange(last_stray_, steady_)))
          link_.Write(NodeReply::kWarning, kStrayStamps);
        break;
      case LeapWatch::Finding::kUsual:
        break;
    }
    Apply(batch);
  }

  // A Reset takes the estimate to the new clock, and predicts nothing on the way.
  void FollowLeap(const std::vector<v1::EventBatch>& held) {
    const Nanos clock = twin_.timeline().state().clock;
    const Nanos time = held[0].events(0).time_ns();
    // Beyond max_gap, the session follows the clock by itself.
    if (clock != kNoTime && time > clock && time <= clock + model_->engine.model().max_gap) {
      v1::Estimate estimate;
      WriteEstimate(model_->engine, twin_.timeline().state(), true, estimate);
      v1::EventBatch batch;
      v1::Event& event = *batch.add_events();
      event.set_time_ns(time);
      *event.mutable_reset()->mutable_mean() = estimate.mean();
      for (auto row = estimate.covariance().begin(); row != estimate.covariance().end();
           row += estimate.mean_size())
        event.mutable_reset()->mutable_covariance()->add_rows()->mutable_values()->Add(
            row, row + estimate.mean_size());
      link_.Write(NodeReply::kWarning, "the clock was set forward by " +
                                           Rounded(ToSeconds(time - clock)) +
                                           " s, and the estimate carries over");
      publisher_.NoteLeap();
      Apply(batch);
    }
    for (const v1::EventBatch& batch : held) Apply(batch);
  }

  void Apply(const v1::EventBatch& batch) {
    const Nanos clock = twin_.timeline().state().clock;
    publisher_.BeforeEvents(twin_.timeline().state());
    for (const v1::Event& event : batch.events()) {
      const Outcome& outcome = twin_.Apply(event);
      for (const std::string* notice : {&outcome.clock_jump, &outcome.recovery}) {
        if (!notice->empty()) link_.Write(NodeReply::kWarning, *notice);
      }
      if (outcome.refusal) ReportRefusal(event, *outcome.refusal);
    }
    if (twin_.timeline().state().clock < clock) leaps_.Forget();
    publisher_.AfterEvents(twin_.timeline().state(), steady_);
  }

  // Diagnostics count them all.
  void ReportRefusal(const v1::Event& event, const Error& reason) {
    if (IsRecent(last_refusal_) && !event.has_reset()) return;
    last_refusal_ = steady_;
    link_.Write(
        NodeReply::kWarning,
        (event.has_update() ? "a reading of " + Quoted(event.update().sensor()) : "an event") +
            " is refused: " + reason.what());
  }

  void SetPose(const std::string& bytes) try {
    const Schema schema("geometry_msgs/PoseWithCovarianceStamped", StandardDefinitions(),
                        Encoding::kCdr);
    RecordedMessage message;
    message.Decode(schema, bytes);
    v1::EventBatch batch;
    *batch.add_events()->mutable_reset() =
        publisher_.ResetOf(message.root(), twin_.timeline().state());
    Apply(batch);
  } catch (const Error& error) {
    link_.Write(NodeReply::kWarning, error.what());
  }

  const BridgeOptions& options_;
  NodeLink& link_;
  Twin twin_;
  int passes_ = 0;
  std::string session_;
  std::shared_ptr<const SharedModel> model_;
  LiveLog log_;
  EstimatePublisher publisher_;
  LoopWatch loops_;
  LeapWatch leaps_;
  Nanos now_ = 0;
  Nanos steady_ = 0;  // For how long things take: the simulator's clock, if there is one.
  Nanos last_stray_ = -kTimeLimit;
  Nanos last_refusal_ = -kTimeLimit;
};

}  // namespace

void RunBridge(BridgeOptions options, NodeLink& link) {
  v1::Model& model = *options.spec.mutable_model();
  model.clear_mapping();
  AddTwistTo(model);
  options.logs.parameters.insert(options.spec.parameters().begin(),
                                 options.spec.parameters().end());
  if (!options.logs.mapping.world_frame().empty())
    options.publishing.frames.world = PlainName(options.logs.mapping.world_frame());
  Bridge bridge(options, link);
  link.Write(NodeReply::kEnd);
  for (NodeRequest request; link.Read(request); link.Write(NodeReply::kEnd)) bridge.Handle(request);
}

}  // namespace kalmand
