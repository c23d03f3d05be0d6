#pragma once

#include <grpcpp/alarm.h>

#include <optional>

#include "server/rpc/endpoint.h"

namespace kalmand {

// What all streams share. gRPC allows one write in flight, and a Finish once, with none.
template <typename Transport, typename Context = grpc::ServerContext>
class StreamingCall : public Call {
 protected:
  // With no method it is not counted among the streams.
  StreamingCall(const Endpoint& endpoint, std::optional<Method> method)
      : Call(endpoint.calls), endpoint_(endpoint), method_(method) {}

  // The last write is done, or the call has just opened.
  virtual void Proceed() = 0;

  void Open(Admission::Place place) {
    phase_ = Phase::kOpen;
    if (method_) endpoint_.service.metrics().AddOpenStreams(*method_, 1);
    const grpc::Status status = TryToAdmit(endpoint_, place, method_, context_, pass_);
    status.ok() ? ProceedUnlessStopping() : Finish(status);
  }

  template <typename Message>
  void Write(const Message& message) {
    phase_ = Phase::kWriting;
    transport_.Write(message, write_.Start());
  }

  void Finish(const grpc::Status& status) {
    phase_ = Phase::kEnded;
    if (method_) endpoint_.service.metrics().AddOpenStreams(*method_, -1);
    transport_.Finish(status, finish_.Start());
  }

  // Proceeds after this long.
  void Pause(std::chrono::nanoseconds length) {
    alarm_.emplace().Set(&endpoint_.queue, gpr_time_from_nanos(length.count(), GPR_TIMESPAN),
                         wake_.Start());
  }

  void EndPause() {
    if (alarm_) alarm_->Cancel();
  }

  // A write in flight ends the call when it completes.
  void OnStop() override {
    EndPause();
    if (is_open()) Finish(StoppingStatus());
  }

  [[nodiscard]] bool is_open() const { return phase_ == Phase::kOpen; }
  [[nodiscard]] const Endpoint& endpoint() const { return endpoint_; }
  // Once it is open.
  [[nodiscard]] const Admission::Pass& pass() const { return *pass_; }
  Context& context() { return context_; }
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
  std::optional<Method> method_;
  Phase phase_ = Phase::kListening;
  std::optional<Admission::Pass> pass_;
  std::optional<grpc::Alarm> alarm_;
  Context context_;
  Transport transport_{&context_};
  Operation write_{*this, [this](bool ok) { OnWritten(ok); }};
  Operation wake_{*this, [this](bool /*ok*/) {
                    if (is_open()) Proceed();
                  }};
  Operation finish_{*this, [](bool /*ok*/) {}};
};

}  // namespace kalmand
