#include "client/library/event_sender.h"

#include "client/library/event_check.h"
#include "common/rpc/backoff.h"
#include "common/rpc/connection.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// A request and its response together stay near this size.
constexpr std::size_t kExchangeBytes = 512U << 10U;
// With nothing to send, this often it asks what has become durable. That also finds a restart.
constexpr auto kIdleAsk = std::chrono::milliseconds(250);
constexpr auto kUrgentAsk = std::chrono::milliseconds(5);
constexpr auto kWaitAtExit = std::chrono::seconds(2);

RetryQueue::PendingEvent Wrap(v1::Event event, Want want, bool is_awaited) {
  const std::size_t bytes = CheckedSizeOf(event);
  return {std::move(event), bytes, want, is_awaited};
}

}  // namespace

EventSender::EventSender(std::shared_ptr<Connection> connection, const ClientOptions& options)
    : options_(options), address_(connection->address()), stream_(std::move(connection)) {}

EventSender::~EventSender() {
  Lock lock(mutex_);
  ++durability_waiters_;
  work_arrived_.notify_one();
  progressed_.wait_for(lock, std::min<Clock::duration>(kWaitAtExit, options_.patience),
                       [&] { return active_.empty(); });
  stopping_ = true;
  work_arrived_.notify_one();
  stream_.Cancel();
}

bool EventSender::Offer(const QueuePtr& queue, const v1::Event& event) {
  RetryQueue::PendingEvent pending =
      Wrap(event, queue->listener ? Want::kCovariance : Want::kNothing, false);
  const Lock lock(mutex_);
  if (queue->failure) throw Error(*queue->failure);
  if (queue->held.size() >= options_.buffer_events) return false;
  queue->held.push_back(std::move(pending));
  Activate(queue);
  return true;
}

void EventSender::Post(const QueuePtr& queue, std::vector<v1::Event> events, Want want) {
  std::vector<RetryQueue::PendingEvent> pending_events;
  pending_events.reserve(events.size());
  for (v1::Event& event : events) pending_events.push_back(Wrap(std::move(event), want, true));
  Lock lock(mutex_);
  if (!Await(lock, *queue, true, [&] {
        return queue->held.empty() ||
               queue->held.size() + pending_events.size() <= options_.buffer_events;
      })) {
    throw Error(Error::Code::kFull,
                "the buffer is full, so nothing was taken: " + WhyStuck(*queue));
  }
  queue->awaited_after = queue->posted();
  queue->outcomes.clear();
  std::ranges::move(pending_events, std::back_inserter(queue->held));
  Activate(queue);
}

std::vector<v1::Outcome> EventSender::Collect(const QueuePtr& queue) {
  Lock lock(mutex_);
  const std::uint64_t last = queue->posted();
  if (!Await(lock, *queue, false, [&] { return queue->answered >= last; })) {
    throw Error(Error::Code::kUnavailable, WhyStuck(*queue));
  }
  return std::exchange(queue->outcomes, {});
}

void EventSender::Flush(const QueuePtr& queue) {
  Lock lock(mutex_);
  if (!Await(lock, *queue, true, [&] { return queue->held.empty(); })) {
    throw Error(Error::Code::kUnavailable,
                WhyStuck(*queue) + "; not durable: " + Counted(queue->held.size(), "event"));
  }
}

void EventSender::Activate(const QueuePtr& queue) {
  if (!std::exchange(queue->is_active, true)) active_.push_back(queue);
  if (!thread_.joinable()) thread_ = std::jthread([this] { Run(); });
  work_arrived_.notify_one();
}

bool EventSender::Await(Lock& lock, const RetryQueue& queue, bool for_durability,
                        const std::function<bool()>& done) {
  bool is_patient = true;
  while (is_patient && !queue.failure && !done()) {
    const std::uint64_t progress = queue.answered + queue.dropped;
    durability_waiters_ += for_durability ? 1 : 0;
    if (for_durability) work_arrived_.notify_one();
    is_patient = progressed_.wait_for(lock, options_.patience, [&] {
      return queue.failure || queue.answered + queue.dropped != progress;
    });
    durability_waiters_ -= for_durability ? 1 : 0;
  }
  if (queue.failure) throw Error(*queue.failure);
  return is_patient;
}

std::string EventSender::WhyStuck(const RetryQueue& queue) const {
  if (!last_break_.empty()) return last_break_;
  return "kalmand at " + Quoted(address_) +
         (queue.store_problem.empty() ? " does not answer" : " reports: " + queue.store_problem);
}

void EventSender::Run() {
  v1::StreamRequest request;
  v1::StreamResponse response;
  std::vector<Batch> batches;
  Backoff backoff;
  for (Lock lock(mutex_); !stopping_; batches.clear()) {
    request.Clear();
    const Clock::time_point wake = Pack(batches, *request.mutable_detail());
    if (batches.empty()) {
      work_arrived_.wait_until(lock, wake);
      continue;
    }
    lock.unlock();
    Write(batches, request);
    try {
      stream_.Run(request, response);
    } catch (const Error& error) {
      lock.lock();
      NoteBreak(batches, error);
      work_arrived_.wait_for(lock, backoff.Next(), [&] { return stopping_; });
      continue;
    }
    backoff = {};
    for (int i = 0; const Batch& batch : batches) TellListener(batch, response.results(i++));
    lock.lock();
    for (int i = 0; const Batch& batch : batches) Absorb(batch, *response.mutable_results(i++));
    last_break_.clear();
    progressed_.notify_all();
  }
}

EventSender::Clock::time_point EventSender::Pack(std::vector<Batch>& batches, v1::Detail& detail) {
  const Clock::time_point now = Clock::now();
  Clock::time_point wake = now + std::chrono::hours(1);
  Want want = Want::kNothing;
  std::size_t bytes = 0;
  for (std::size_t turns = active_.size(); turns > 0 && bytes < kExchangeBytes; --turns) {
    const QueuePtr queue = active_.front();
    const bool is_urgent =
        durability_waiters_ > 0 || queue->held.size() > options_.buffer_events / 2;
    const Clock::time_point ask = queue->last_reply + (is_urgent ? kUrgentAsk : kIdleAsk);
    queue->is_active = !queue->held.empty();
    if (queue->is_active && (queue->sent < queue->posted() || ask <= now)) {
      // One Detail serves the whole request, so a queue that wants more leads the next.
      if (batches.empty()) want = queue->WantAt(queue->sent);
      if (queue->WantAt(queue->sent) > want) break;
      Batch& batch = batches.emplace_back(Batch{queue, queue->sent, {}});
      if (queue->wants_health) detail.set_health(true);
      bytes += queue->session_id.size() + queue->ReplyBytes(want);
      for (std::uint64_t i = queue->sent; i < queue->posted() && queue->WantAt(i) <= want; ++i) {
        batch.pending_events.push_back(&queue->held[i - queue->dropped]);
        bytes += batch.pending_events.back()->bytes + queue->ReplyBytes(want);
        if (bytes >= kExchangeBytes) break;
      }
    }
    active_.pop_front();
    if (!queue->is_active) continue;
    active_.push_back(queue);
    wake = std::min(wake, ask);
  }
  if (active_.empty()) progressed_.notify_all();
  detail.set_estimates(want == Want::kNothing ? v1::Detail::ESTIMATES_NONE
                                              : v1::Detail::ESTIMATES_EACH_EVENT);
  detail.set_covariance(want == Want::kCovariance);
  detail.set_problems_only(want == Want::kNothing);
  return wake;
}

void EventSender::Write(const std::vector<Batch>& batches, v1::StreamRequest& request) {
  for (const Batch& batch : batches) {
    v1::EventBatch& message = *request.add_batches();
    message.set_session_id(batch.queue->session_id);
    message.set_producer(batch.queue->producer);
    message.set_revision(batch.queue->revision);
    message.set_first_sequence(batch.after + 1);
    for (const RetryQueue::PendingEvent* pending : batch.pending_events)
      *message.add_events() = pending->event;
  }
}

// Without the lock, so that a listener may send. Only this thread changes `answered`.
void EventSender::TellListener(const Batch& batch, const v1::BatchResult& result) {
  RetryQueue& queue = *batch.queue;
  const std::scoped_lock lock(queue.listener_mutex);
  if (!queue.listener || RefusalOf(result, batch.after + batch.pending_events.size())) return;
  for (const v1::Outcome& outcome : result.outcomes()) {
    const std::size_t index = outcome.index();
    if (batch.after + index < queue.answered || index >= batch.pending_events.size()) continue;
    if (!batch.pending_events[index]->is_awaited) queue.listener(outcome);
  }
}

void EventSender::Absorb(const Batch& batch, v1::BatchResult& result) {
  RetryQueue& queue = *batch.queue;
  const bool refused = RefusalOf(result, batch.after + batch.pending_events.size()).has_value();
  for (int i = 0; !refused && i < result.outcomes_size(); ++i) {
    const std::size_t index = result.outcomes(i).index();
    if (batch.after + index < std::max(queue.answered, queue.awaited_after) ||
        index >= batch.pending_events.size() || !batch.pending_events[index]->is_awaited) {
      continue;
    }
    v1::Outcome& outcome = queue.outcomes.emplace_back(std::move(*result.mutable_outcomes(i)));
    outcome.set_index(static_cast<std::uint32_t>(queue.outcomes.size() - 1));
  }
  queue.Absorb(result, batch.pending_events.size());
}

void EventSender::NoteBreak(const std::vector<Batch>& batches, const Error& error) {
  last_break_ = error.what();
  if (error.code() != Error::Code::kUnavailable) {
    for (const Batch& batch : batches) batch.queue->Fail(error);
    progressed_.notify_all();
  }
  for (const QueuePtr& queue : active_) queue->sent = queue->dropped;
}

}  // namespace kalmand
