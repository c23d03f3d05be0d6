// The gRPC channel: keepalive, credentials and when to try a call again.
#pragma once

#include <grpcpp/client_context.h>

#include <atomic>
#include <functional>
#include <memory>
#include <string>

#include "common/rpc/backoff.h"
#include "kalmand/credentials.h"
#include "kalmand/error.h"
#include "kalmand/v1/estimator.grpc.pb.h"

namespace kalmand {

// The status that a stream's end stands for: UNAVAILABLE, unless the server gave a reason.
grpc::Status EndOfStream(const grpc::Status& status);

// A channel of its own to one server. Thread-safe.
class Connection {
 public:
  // The tries of one call, which go on for the connection's patience from when this is made.
  class Retries {
   public:
    explicit Retries(const Connection& connection)
        : connection_(connection),
          give_up_(std::chrono::system_clock::now() + connection.patience_) {}

    // Returns false if a try with this status is to be the last.
    bool AwaitNext(const grpc::Status& status);

   private:
    const Connection& connection_;
    std::chrono::system_clock::time_point give_up_;
    Backoff backoff_;
  };

  Connection(const std::string& address, std::chrono::milliseconds patience,
             const Credentials& credentials);

  // Every call's context must pass through this.
  void Sign(grpc::ClientContext& context) const;

  [[nodiscard]] const std::string& address() const { return address_; }
  [[nodiscard]] const std::shared_ptr<grpc::Channel>& channel() const { return channel_; }
  [[nodiscard]] v1::Estimator::Stub& stub() const { return *stub_; }

  // Makes a unary call that is safe to repeat, and returns its last status. It tries again while a
  // server that was reached before is unavailable; a wrong address fails at once.
  grpc::Status Persist(const std::function<grpc::Status(grpc::ClientContext&)>& call);

  // For a call that does not go through Persist.
  void NoteAnswer() { was_reached_ = true; }

  // Throws the Error that a failed call stands for.
  [[noreturn]] void Fail(const grpc::Status& failure) const;

 private:
  void NoteIfReached();

  std::string address_;
  std::string token_;
  std::chrono::milliseconds patience_;
  std::atomic<bool> was_reached_ = false;
  std::shared_ptr<grpc::Channel> channel_;
  std::unique_ptr<v1::Estimator::Stub> stub_;
};

}  // namespace kalmand
