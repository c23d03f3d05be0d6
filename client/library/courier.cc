#include "client/library/courier.h"

#include "client/library/backoff.h"
#include "client/library/connection.h"
#include "core/text.h"

namespace kalmand {
namespace {

// A request and its response together stay near this size.
constexpr std::size_t kExchangeBytes = 512U << 10U;
// With a full request before it, this is still under the server's 4 MiB.
constexpr std::size_t kLargestEvent = 3U << 20U;
// With nothing to send, this often it asks what has become durable. That also finds a restart.
constexpr auto kIdleAsk = std::chrono::milliseconds(250);
constexpr auto kUrgentAsk = std::chrono::milliseconds(5);
constexpr auto kFarewell = std::chrono::seconds(2);

// The server would end the stream at such an event, and again at each resend.
Lane::Parcel Wrap(v1::Event event, Want want, bool is_awaited) {
  const auto check = [](const std::string& name, std::string_view field) {
    if (!IsUtf8(name)) Reject(field, Quoted(name) + " is not UTF-8");
  };
  check(event.update().sensor(), "update.sensor");
  for (const auto& entry : event.set_parameters().values()) check(entry.first, "set_parameters");
  const std::size_t bytes = event.ByteSizeLong();
  if (bytes > kLargestEvent) Reject("event", "is larger than 3 MiB");
  return {std::move(event), bytes, want, is_awaited};
}

}  // namespace

Courier::Courier(std::shared_ptr<Connection> connection, const ClientOptions& options)
    : options_(options), address_(connection->address()), exchange_(std::move(connection)) {}

Courier::~Courier() {
  Lock lock(mutex_);
  ++durability_waiters_;
  work_arrived_.notify_one();
  progressed_.wait_for(lock, std::min<Clock::duration>(kFarewell, options_.patience),
                       [&] { return active_.empty(); });
  stopping_ = true;
  work_arrived_.notify_one();
  exchange_.Cancel();
}

bool Courier::Offer(const LanePtr& lane, const v1::Event& event) {
  Lane::Parcel parcel = Wrap(event, lane->listener ? Want::kCovariance : Want::kNothing, false);
  const Lock lock(mutex_);
  if (lane->failure) throw Error(*lane->failure);
  if (lane->held.size() >= options_.buffer_events) return false;
  lane->held.push_back(std::move(parcel));
  Activate(lane);
  return true;
}

void Courier::Post(const LanePtr& lane, std::vector<v1::Event> events, Want want) {
  std::vector<Lane::Parcel> parcels;
  parcels.reserve(events.size());
  for (v1::Event& event : events) parcels.push_back(Wrap(std::move(event), want, true));
  Lock lock(mutex_);
  if (!Await(lock, *lane, true, [&] {
        return lane->held.empty() || lane->held.size() + parcels.size() <= options_.buffer_events;
      })) {
    throw Error(Error::Code::kFull, "the buffer is full, so nothing was taken: " + WhyStuck(*lane));
  }
  lane->awaited_after = lane->posted();
  lane->outcomes.clear();
  std::ranges::move(parcels, std::back_inserter(lane->held));
  Activate(lane);
}

std::vector<v1::Outcome> Courier::Collect(const LanePtr& lane) {
  Lock lock(mutex_);
  const std::uint64_t last = lane->posted();
  if (!Await(lock, *lane, false, [&] { return lane->answered >= last; })) {
    throw Error(Error::Code::kUnavailable, WhyStuck(*lane));
  }
  return std::exchange(lane->outcomes, {});
}

void Courier::Flush(const LanePtr& lane) {
  Lock lock(mutex_);
  if (!Await(lock, *lane, true, [&] { return lane->held.empty(); })) {
    throw Error(Error::Code::kUnavailable,
                WhyStuck(*lane) + "; not durable: " + Counted(lane->held.size(), "event"));
  }
}

void Courier::Activate(const LanePtr& lane) {
  if (!std::exchange(lane->is_active, true)) active_.push_back(lane);
  if (!thread_.joinable()) thread_ = std::jthread([this] { Run(); });
  work_arrived_.notify_one();
}

bool Courier::Await(Lock& lock, const Lane& lane, bool for_durability,
                    const std::function<bool()>& done) {
  bool is_patient = true;
  while (is_patient && !lane.failure && !done()) {
    const std::uint64_t progress = lane.answered + lane.dropped;
    durability_waiters_ += for_durability ? 1 : 0;
    if (for_durability) work_arrived_.notify_one();
    is_patient = progressed_.wait_for(lock, options_.patience, [&] {
      return lane.failure || lane.answered + lane.dropped != progress;
    });
    durability_waiters_ -= for_durability ? 1 : 0;
  }
  if (lane.failure) throw Error(*lane.failure);
  return is_patient;
}

std::string Courier::WhyStuck(const Lane& lane) const {
  if (!last_break_.empty()) return last_break_;
  return "kalmand at " + Quoted(address_) +
         (lane.store_problem.empty() ? " does not answer" : " reports: " + lane.store_problem);
}

void Courier::Run() {
  v1::StreamRequest request;
  v1::StreamResponse response;
  std::vector<Load> loads;
  Backoff backoff;
  for (Lock lock(mutex_); !stopping_; loads.clear()) {
    request.Clear();
    const Clock::time_point wake = Pack(loads, *request.mutable_detail());
    if (loads.empty()) {
      work_arrived_.wait_until(lock, wake);
      continue;
    }
    lock.unlock();
    Write(loads, request);
    try {
      exchange_.Run(request, response);
    } catch (const Error& error) {
      lock.lock();
      NoteBreak(loads, error);
      work_arrived_.wait_for(lock, backoff.Next(), [&] { return stopping_; });
      continue;
    }
    backoff = {};
    for (int i = 0; const Load& load : loads) TellListener(load, response.results(i++));
    lock.lock();
    for (int i = 0; const Load& load : loads) Absorb(load, *response.mutable_results(i++));
    last_break_.clear();
    progressed_.notify_all();
  }
}

Courier::Clock::time_point Courier::Pack(std::vector<Load>& loads, v1::Detail& detail) {
  const Clock::time_point now = Clock::now();
  Clock::time_point wake = now + std::chrono::hours(1);
  Want want = Want::kNothing;
  std::size_t bytes = 0;
  for (std::size_t turns = active_.size(); turns > 0 && bytes < kExchangeBytes; --turns) {
    const LanePtr lane = active_.front();
    const bool is_urgent =
        durability_waiters_ > 0 || lane->held.size() > options_.buffer_events / 2;
    const Clock::time_point ask = lane->last_reply + (is_urgent ? kUrgentAsk : kIdleAsk);
    lane->is_active = !lane->held.empty();
    if (lane->is_active && (lane->sent < lane->posted() || ask <= now)) {
      // One Detail serves the whole request, so a lane that wants more leads the next.
      if (loads.empty()) want = lane->WantAt(lane->sent);
      if (lane->WantAt(lane->sent) > want) break;
      Load& load = loads.emplace_back(Load{lane, lane->sent, {}});
      bytes += lane->session_id.size() + lane->ReplyBytes(want);
      for (std::uint64_t i = lane->sent; i < lane->posted() && lane->WantAt(i) <= want; ++i) {
        load.parcels.push_back(&lane->held[i - lane->dropped]);
        bytes += load.parcels.back()->bytes + lane->ReplyBytes(want);
        if (bytes >= kExchangeBytes) break;
      }
    }
    active_.pop_front();
    if (!lane->is_active) continue;
    active_.push_back(lane);
    wake = std::min(wake, ask);
  }
  if (active_.empty()) progressed_.notify_all();
  detail.set_estimates(want == Want::kNothing ? v1::Detail::ESTIMATES_NONE
                                              : v1::Detail::ESTIMATES_EACH_EVENT);
  detail.set_covariance(want == Want::kCovariance);
  detail.set_problems_only(want == Want::kNothing);
  return wake;
}

void Courier::Write(const std::vector<Load>& loads, v1::StreamRequest& request) {
  for (const Load& load : loads) {
    v1::EventBatch& batch = *request.add_batches();
    batch.set_session_id(load.lane->session_id);
    batch.set_producer(load.lane->producer);
    batch.set_first_sequence(load.after + 1);
    for (const Lane::Parcel* parcel : load.parcels) *batch.add_events() = parcel->event;
  }
}

// Without the lock, so that a listener may send. Only this thread changes `answered`.
void Courier::TellListener(const Load& load, const v1::BatchResult& result) {
  Lane& lane = *load.lane;
  const std::scoped_lock lock(lane.listener_mutex);
  if (!lane.listener || RefusalOf(result, load.after + load.parcels.size())) return;
  for (const v1::Outcome& outcome : result.outcomes()) {
    const std::size_t index = outcome.index();
    if (load.after + index < lane.answered || index >= load.parcels.size()) continue;
    if (!load.parcels[index]->is_awaited) lane.listener(outcome);
  }
}

void Courier::Absorb(const Load& load, v1::BatchResult& result) {
  Lane& lane = *load.lane;
  const bool refused = RefusalOf(result, load.after + load.parcels.size()).has_value();
  for (int i = 0; !refused && i < result.outcomes_size(); ++i) {
    const std::size_t index = result.outcomes(i).index();
    if (load.after + index < std::max(lane.answered, lane.awaited_after) ||
        index >= load.parcels.size() || !load.parcels[index]->is_awaited) {
      continue;
    }
    v1::Outcome& outcome = lane.outcomes.emplace_back(std::move(*result.mutable_outcomes(i)));
    outcome.set_index(static_cast<std::uint32_t>(lane.outcomes.size() - 1));
  }
  lane.Absorb(result, load.parcels.size());
}

void Courier::NoteBreak(const std::vector<Load>& loads, const Error& error) {
  last_break_ = error.what();
  if (error.code() != Error::Code::kUnavailable) {
    for (const Load& load : loads) load.lane->Fail(error);
    progressed_.notify_all();
  }
  for (const LanePtr& lane : active_) lane->sent = lane->dropped;
}

}  // namespace kalmand
