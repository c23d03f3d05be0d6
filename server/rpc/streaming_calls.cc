#include <grpcpp/alarm.h>

#include <optional>

#include "core/text.h"
#include "server/rpc/endpoint.h"
#include "server/sessions/watch.h"

namespace kalmand {
namespace {

// What both streams share. gRPC allows one write in flight, and a Finish once, with none.
template <typename Transport>
class StreamingCall : public Call {
 protected:
  StreamingCall(const Endpoint& endpoint, Method method)
      : Call(endpoint.calls), endpoint_(endpoint), method_(method) {}

  // The last write is done, or the call has just opened.
  virtual void Proceed() = 0;

  void Open() {
    phase_ = Phase::kOpen;
    endpoint_.service.metrics().AddOpenStreams(method_, 1);
    ProceedUnlessStopping();
  }

  template <typename Message>
  void Write(const Message& message) {
    phase_ = Phase::kWriting;
    transport_.Write(message, write_.Start());
  }

  void Finish(const grpc::Status& status) {
    phase_ = Phase::kEnded;
    endpoint_.service.metrics().AddOpenStreams(method_, -1);
    transport_.Finish(status, finish_.Start());
  }

  // A write in flight ends the call when it completes.
  void OnStop() override {
    if (is_open()) Finish(StoppingStatus());
  }

  [[nodiscard]] bool is_open() const { return phase_ == Phase::kOpen; }
  [[nodiscard]] const Endpoint& endpoint() const { return endpoint_; }
  grpc::ServerContext& context() { return context_; }
  Transport& transport() { return transport_; }

 private:
  enum class Phase { kListening, kOpen, kWriting, kEnded };

  void OnWritten(bool ok) {
    if (!ok) return Finish(grpc::Status::CANCELLED);
    phase_ = Phase::kOpen;
    ProceedUnlessStopping();
  }

  void ProceedUnlessStopping() {
    endpoint_.calls.stopping() ? Finish(StoppingStatus()) : Proceed();
  }

  Endpoint endpoint_;
  Method method_;
  Phase phase_ = Phase::kListening;
  grpc::ServerContext context_;
  Transport transport_{&context_};
  Operation write_{*this, [this](bool ok) { OnWritten(ok); }};
  Operation finish_{*this, [](bool /*ok*/) {}};
};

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
    Open();
  }

  void Proceed() override { transport().Read(&incoming_, read_.Start()); }

  void OnRead(bool ok) {
    if (!is_open()) return;
    if (!ok) return Finish(grpc::Status::OK);
    is_parsed_ =
        grpc::SerializationTraits<v1::StreamRequest>::Deserialize(&incoming_, &request_).ok();
    if (!endpoint().service.IsQuick(request_)) return work_.Offload([this] { Work(); });
    Work();
    Reply();
  }

  void Work() {
    status_ = Handle(endpoint(), Method::kStream, [&] {
      if (!is_parsed_) Reject("request", "not a StreamRequest, or one of its strings is not UTF-8");
      response_.Clear();
      endpoint().service.Stream(request_, response_);
      bool owned = false;
      if (!grpc::SerializationTraits<v1::StreamResponse>::Serialize(response_, &outgoing_, &owned)
               .ok()) {
        throw Error(Error::Code::kOther, "the response could not be written");
      }
    });
  }

  void Reply() {
    if (is_open()) status_.ok() ? Write(outgoing_) : Finish(status_);
    outgoing_.Clear();
  }

  grpc::ByteBuffer incoming_;
  grpc::ByteBuffer outgoing_;
  bool is_parsed_ = false;
  v1::StreamRequest request_;
  v1::StreamResponse response_;
  grpc::Status status_;
  Operation work_{*this, [this](bool /*ok*/) { Reply(); }};
  Operation accept_{*this, [this](bool ok) { OnAccept(ok); }};
  Operation read_{*this, [this](bool ok) { OnRead(ok); }};
};

// Collects, writes if there is news, and waits out the interval.
class WatchStream final
    : public StreamingCall<grpc::ServerAsyncWriter<v1::WatchEstimatesResponse>> {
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
    Open();
  }

  void Proceed() override {
    if (client_left_) return Finish(grpc::Status::CANCELLED);
    if (round_is_over_) {
      round_is_over_ = false;
      const gpr_timespec interval = gpr_time_from_nanos(watch_->interval().count(), GPR_TIMESPAN);
      return alarm_.emplace().Set(&endpoint().queue, interval, wake_.Start());
    }
    collect_.Offload([this] { Collect(); });  // Idle sessions are read from the store.
  }

  void Collect() {
    response_.Clear();
    status_ = Handle(endpoint(), Method::kWatchEstimates, [&] {
      if (!watch_) watch_.emplace(endpoint().service.registry(), request_);
      round_is_over_ = watch_->Collect(response_);
    });
  }

  void OnCollected() {
    if (!is_open()) return;
    if (!status_.ok()) return Finish(status_);
    const bool has_news = !response_.estimates().empty() || !response_.deleted_ids().empty();
    std::exchange(is_first_, false) || has_news ? Write(response_) : Proceed();
  }

  void OnDone() {
    client_left_ = true;
    if (alarm_) alarm_->Cancel();
  }

  void OnWake() {
    if (is_open()) Proceed();
  }

  v1::WatchEstimatesRequest request_;
  std::optional<Watch> watch_;
  std::optional<grpc::Alarm> alarm_;
  v1::WatchEstimatesResponse response_;
  grpc::Status status_;
  bool is_first_ = true;
  bool round_is_over_ = false;
  bool client_left_ = false;
  Operation accept_{*this, [this](bool ok) { OnAccept(ok); }};
  Operation collect_{*this, [this](bool /*ok*/) { OnCollected(); }};
  Operation done_{*this, [this](bool /*ok*/) { OnDone(); }};
  Operation wake_{*this, [this](bool /*ok*/) { OnWake(); }};
};

}  // namespace

void ListenForStream(const Endpoint& endpoint) {
  endpoint.calls.Start(std::make_unique<EventStream>(endpoint));
}

void ListenForWatch(const Endpoint& endpoint) {
  endpoint.calls.Start(std::make_unique<WatchStream>(endpoint));
}

}  // namespace kalmand
