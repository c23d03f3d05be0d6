#include "common/rpc/forwarder.h"

#include <condition_variable>
#include <map>
#include <thread>

#include "common/rpc/backoff.h"
#include "common/rpc/connection.h"
#include "common/rpc/upstream_copy.h"
#include "common/runtime/log.h"
#include "common/sessions/spec.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// Events gather for this long, so a robot makes about ten calls a second for each session.
constexpr auto kForwardingPause = std::chrono::milliseconds(100);
constexpr auto kForwardingTimeout = std::chrono::seconds(60);
constexpr auto kFinishing = std::chrono::seconds(2);

// A member's estimate is no fold of its own events, so it has no copy.
bool IsOfGroup(SessionKey key, const std::string& header) try {
  return !UnsealSpec(key, header).group().empty();
} catch (const Error&) {
  return false;  // Its copy will tell of the damage.
}

}  // namespace

class Forwarder::Worker {
 public:
  Worker(Store& store, const std::string& address, const Credentials& credentials)
      : store_(store), connection_(address, {}, credentials) {
    ListStored();
    thread_ = std::jthread([this](const std::stop_token& stop) { Run(stop); });
  }

  void Note(std::span<const SessionChange> changes) {
    const std::scoped_lock lock(mutex_);
    for (const SessionChange& change : changes) {
      if (change.deleted) {
        Drop(change.key);
        continue;
      }
      if (change.creation ? IsOfGroup(change.key, change.creation->header)
                          : !sessions_.contains(change.key))
        continue;
      Entry& entry = Add(change.key, change.creation ? change.creation->id : "");
      entry.end = std::max(entry.end, change.end);
    }
  }

  [[nodiscard]] Status status() const {
    const std::scoped_lock lock(mutex_);
    Status status{.problem = link_problem_};
    for (const auto& [key, entry] : sessions_) {
      status.events += entry->end - std::min(entry->durable, entry->end);
      if (status.problem.empty()) status.problem = entry->problem;
    }
    return status;
  }

  bool Await(std::chrono::milliseconds patience, bool ends_at_problem) {
    const auto is_due = [&](const auto& session) {
      return session.second->is_due() && !(ends_at_problem && !session.second->problem.empty());
    };
    std::unique_lock lock(mutex_);
    return progressed_.wait_for(lock, patience, [&] {
      return (ends_at_problem && !link_problem_.empty()) || std::ranges::none_of(sessions_, is_due);
    });
  }

 private:
  using Clock = std::chrono::steady_clock;

  struct Entry {
    Entry(UpstreamCopy copy, std::string id) : copy(std::move(copy)), id(std::move(id)) {}

    [[nodiscard]] bool is_due() const { return !is_current || durable < end; }

    UpstreamCopy copy;  // For the thread alone.
    const std::string id;
    // Guarded by mutex_:
    Position end = 0;
    Position durable = 0;
    bool is_current = false;  // The copy had all that there was, when last asked.
    std::string problem;
    Clock::time_point next_try;
  };

  // Needs mutex_. A server may start before its store opens.
  void ListStored() try {
    if (has_listed_) return;
    for (const CatalogEntry& entry : store_.ReadCatalog()) {
      if (IsOfGroup(entry.key, entry.header)) continue;
      Add(entry.key, entry.id).end = store_.ReadExtent(entry.key).end;
    }
    has_listed_ = true;
  } catch (const Error&) {
    // The store's owner reports that, and the next round tries again.
  }

  // Needs mutex_.
  Entry& Add(SessionKey key, const std::string& id) {
    std::shared_ptr<Entry>& entry = sessions_[key];
    if (!entry) entry = std::make_shared<Entry>(UpstreamCopy(store_, key, models_), id);
    return *entry;
  }

  // Needs mutex_.
  void Drop(SessionKey key) {
    const auto dropped = sessions_.extract(key);
    if (!dropped) return;
    const Entry& entry = *dropped.mapped();
    if (entry.durable < entry.end && !(link_problem_.empty() && entry.problem.empty()))
      LogWarning("session " + Quoted(entry.id) + " is deleted, with " +
                 Counted(entry.end - entry.durable, "event") + " that may not have reached " +
                 Quoted(connection_.address()));
  }

  template <typename Request, typename Response>
  Response Call(const std::stop_token& stop,
                grpc::Status (v1::Estimator::Stub::*method)(grpc::ClientContext*, const Request&,
                                                            Response*),
                const Request& request) {
    grpc::ClientContext context;
    connection_.Sign(context);
    context.set_deadline(std::chrono::system_clock::now() + kForwardingTimeout);
    const std::stop_callback cancel(stop, [&] { context.TryCancel(); });
    Response response;
    const grpc::Status status = (connection_.stub().*method)(&context, request, &response);
    if (!status.ok()) connection_.Fail(status);
    connection_.NoteAnswer();
    return response;
  }

  void Run(const std::stop_token& stop) {
    using Stub = v1::Estimator::Stub;
    const Upstream upstream{
        [&](const v1::CreateSessionRequest& request) { Call(stop, &Stub::CreateSession, request); },
        [&](const v1::ForwardRequest& request) { return Call(stop, &Stub::Forward, request); }};
    std::condition_variable_any never;
    for (std::unique_lock lock(mutex_); !stop.stop_requested();) {
      ListStored();
      std::vector<std::shared_ptr<Entry>> due;
      for (const auto& [key, entry] : sessions_) {
        if (entry->is_due() && entry->next_try <= Clock::now()) due.push_back(entry);
      }
      if (std::ranges::none_of(sessions_, [](const auto& one) { return one.second->is_due(); }))
        link_problem_.clear();  // Nothing waits for the link any more.
      const bool is_cut_off = !link_problem_.empty();
      lock.unlock();
      // A channel reconnects promptly only while something waits on it.
      if (is_cut_off && !connection_.channel()->WaitForConnected(std::chrono::system_clock::now() +
                                                                 kForwardingPause))
        due.clear();
      bool has_more = false;
      for (const auto& entry : due) has_more = Advance(*entry, upstream, stop) || has_more;
      lock.lock();
      if (!has_more) never.wait_for(lock, stop, kForwardingPause, [] { return false; });
    }
  }

  bool Advance(Entry& entry, const Upstream& upstream, const std::stop_token& stop) {
    if (stop.stop_requested()) return false;
    bool has_more = false;
    std::string problem;
    try {
      has_more = entry.copy.Advance(upstream);
      problem = Printable(entry.copy.store_problem());
    } catch (const std::exception& failure) {
      if (stop.stop_requested()) return false;
      problem = failure.what();
    }
    const bool is_cut_off =
        !problem.empty() && connection_.channel()->GetState(false) != GRPC_CHANNEL_READY;
    const std::string own = is_cut_off || problem.empty()
                                ? ""
                                : "session " + Quoted(entry.id) + " is not reaching " +
                                      Quoted(connection_.address()) + ": " + problem;
    const std::scoped_lock lock(mutex_);
    if (is_cut_off && link_problem_.empty()) LogWarning(problem + "; events wait here");
    if (!is_cut_off && !link_problem_.empty())
      LogInfo(Quoted(connection_.address()) + " answers again");
    if (!own.empty() && entry.problem.empty()) LogWarning(own);
    link_problem_ = is_cut_off ? problem : "";
    entry.problem = own;
    entry.durable = entry.copy.durable();
    entry.is_current = entry.copy.is_attached() && !has_more;
    if (!own.empty()) entry.next_try = Clock::now() + Backoff::kLongest;
    progressed_.notify_all();
    return has_more;
  }

  Store& store_;
  Connection connection_;
  ModelCache models_;

  mutable std::mutex mutex_;
  std::condition_variable progressed_;
  // Guarded by mutex_:
  std::map<SessionKey, std::shared_ptr<Entry>> sessions_;
  std::string link_problem_;
  bool has_listed_ = false;

  std::jthread thread_;
};

Forwarder::Forwarder(Store& store, const std::string& address, const Credentials& credentials)
    : worker_(std::make_unique<Worker>(store, address, credentials)) {}

Forwarder::~Forwarder() = default;

void Forwarder::Note(std::span<const SessionChange> changes) { worker_->Note(changes); }

Forwarder::Status Forwarder::status() const { return worker_->status(); }

bool Forwarder::AwaitDelivery(std::chrono::milliseconds patience) {
  // "For ever" must not overflow a clock.
  return worker_->Await(std::min<std::chrono::milliseconds>(patience, std::chrono::years(100)),
                        false);
}

void Forwarder::Finish() { worker_->Await(kFinishing, true); }

}  // namespace kalmand
