#include <optional>

#include "server/rpc/completion_threads.h"
#include "server/rpc/request_parser.h"
#include "server/rpc/streaming_call.h"
#include "server/sessions/watch.h"

namespace kalmand {
namespace {

// One block that is likely to hold a request of this size and its response.
google::protobuf::ArenaOptions ArenaFor(std::size_t request_bytes) {
  google::protobuf::ArenaOptions options;
  options.start_block_size = options.max_block_size =
      std::clamp<std::size_t>(12 * request_bytes, 1000, 64U << 10U);
  return options;
}

// Reads, applies, writes, and only then reads again. So a client that does not read its replies
// is slowed by flow control, and nothing queues up here.
class EventStream final
    : public StreamingCall<grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>> {
 public:
  explicit EventStream(const Endpoint& endpoint) : StreamingCall(endpoint, Method::kStream) {}

 private:
  void Request() override {
    endpoint().grpc.RequestStream(&context(), &transport(), &endpoint().queue, &endpoint().queue,
                                  accept_.Start());
  }

  void OnAccept(bool ok) {
    if (!ok) return;
    ListenForStream(endpoint());
    Open(Admission::Place::kStream);
  }

  void Proceed() override {
    if (!std::exchange(is_allowed_, true)) {
      status_ = Attempt([&] { pass().grant().Require(Role::kWrite); });
      if (!status_.ok()) return Finish(status_);
    }
    if (pause_.count() > 0) return Pause(std::exchange(pause_, {}));
    transport().Read(&incoming_, read_.Start());
  }

  void OnRead(bool ok) {
    if (!is_open()) return;
    if (!ok) return Finish(grpc::Status::OK);
    const bool is_short = incoming_.Length() <= Service::kQuickBytes &&
                          !CompletionThreads::IsStandby() && !LooksCompressed(incoming_);
    if (is_short) Parse();
    if (is_short && endpoint().service.IsQuick(*request_)) {
      Work();
      return Reply();
    }
    work_.Offload(pass().client(), [this] { Work(); });
  }

  void Parse() {
    request_ = google::protobuf::Arena::CreateMessage<v1::StreamRequest>(
        &arena_.emplace(ArenaFor(incoming_.Length())));
    try {
      ParseRequest(incoming_, *request_);
    } catch (...) {
      parse_failure_ = std::current_exception();
    }
  }

  void Work() {
    status_ = Handle(endpoint(), Method::kStream, [&] {
      RequireRunning(endpoint());
      if (!arena_) Parse();
      if (parse_failure_) std::rethrow_exception(parse_failure_);
      pause_ = pass().Charge(
          std::clamp<std::size_t>(CountEvents(request_->batches()), 1, Limits::kEventsInRequest));
      auto& response = *google::protobuf::Arena::CreateMessage<v1::StreamResponse>(&*arena_);
      endpoint().service.Stream(pass().grant(), *request_, response);
      bool owned = false;
      if (!grpc::SerializationTraits<v1::StreamResponse>::Serialize(response, &outgoing_, &owned)
               .ok()) {
        throw Error(Error::Code::kOther, "the response could not be written");
      }
    });
  }

  void Reply() {
    if (is_open()) status_.ok() ? Write(outgoing_) : Finish(status_);
    outgoing_.Clear();
    arena_.reset();
  }

  grpc::ByteBuffer incoming_;
  grpc::ByteBuffer outgoing_;
  bool is_allowed_ = false;
  std::exception_ptr parse_failure_;
  std::chrono::nanoseconds pause_{};  // Before the next read, to keep to the client's rate.
  std::optional<google::protobuf::Arena> arena_;  // Of one request and its response.
  v1::StreamRequest* request_ = nullptr;
  grpc::Status status_;
  Operation work_{*this, [this](bool /*ok*/) { Reply(); }};
  Operation accept_{*this, [this](bool ok) { OnAccept(ok); }};
  Operation read_{*this, [this](bool ok) { OnRead(ok); }};
};

// Collects, writes if there is news, and waits out the interval.
class WatchStream final : public StreamingCall<grpc::ServerAsyncWriter<grpc::ByteBuffer>> {
 public:
  explicit WatchStream(const Endpoint& endpoint)
      : StreamingCall(endpoint, Method::kWatchEstimates) {}

 private:
  void Request() override {
    context().AsyncNotifyWhenDone(done_.Start());
    endpoint().grpc.RequestWatchEstimates(&context(), &request_, &transport(), &endpoint().queue,
                                          &endpoint().queue, accept_.Start());
  }

  void OnAccept(bool ok) {
    if (!ok) return done_.Abandon();  // gRPC drops this tag for a call that never began.
    ListenForWatch(endpoint());
    Open(Admission::Place::kStream);
  }

  void Proceed() override {
    if (client_left_) return Finish(grpc::Status::CANCELLED);
    if (round_is_over_) {
      round_is_over_ = false;
      return Pause(std::max(watch_->interval(), pass().Charge(1)));
    }
    collect_.Offload(pass().client(),
                     [this] { Collect(); });  // Idle sessions are read from the store.
  }

  void Collect() {
    status_ = Handle(endpoint(), Method::kWatchEstimates, [&] {
      const Grant& grant = pass().grant();
      if (!watch_) {
        v1::WatchEstimatesRequest request;
        ParseRequest(request_, request);
        watch_.emplace(endpoint().service.WatchEstimates(grant, request));
      }
      round_is_over_ = watch_->Collect(response_);
    });
  }

  void OnCollected() {
    if (!is_open()) return;
    if (!status_.ok()) return Finish(status_);
    if (!std::exchange(is_first_, false) && response_.empty()) return Proceed();
    const grpc::Slice bytes(response_);
    Write(grpc::ByteBuffer(&bytes, 1));
  }

  void OnDone() {
    client_left_ = true;
    EndPause();
  }

  grpc::ByteBuffer request_;
  std::optional<Watch> watch_;
  std::string response_;
  grpc::Status status_;
  bool is_first_ = true;
  bool round_is_over_ = false;
  bool client_left_ = false;
  Operation accept_{*this, [this](bool ok) { OnAccept(ok); }};
  Operation collect_{*this, [this](bool /*ok*/) { OnCollected(); }};
  Operation done_{*this, [this](bool /*ok*/) { OnDone(); }};
};

}  // namespace

void ListenForStream(const Endpoint& endpoint) {
  endpoint.calls.Start(std::make_unique<EventStream>(endpoint));
}

void ListenForWatch(const Endpoint& endpoint) {
  endpoint.calls.Start(std::make_unique<WatchStream>(endpoint));
}

}  // namespace kalmand
