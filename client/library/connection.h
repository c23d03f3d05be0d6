#pragma once

#include <grpcpp/client_context.h>

#include <memory>
#include <string>

#include "kalmand/v1/estimator.grpc.pb.h"

namespace kalmand {

// A channel of its own to one server. Thread-safe.
class Connection {
 public:
  explicit Connection(const std::string& address);

  [[nodiscard]] v1::Estimator::Stub& stub() const { return *stub_; }

  // Throws the Error that a failed call stands for.
  [[noreturn]] void Fail(const grpc::Status& status) const;

 private:
  std::string address_;
  std::unique_ptr<v1::Estimator::Stub> stub_;
};

}  // namespace kalmand
