// Passes a store's sessions on to another server, whenever that can be reached.
#pragma once

#include <chrono>
#include <memory>
#include <span>
#include <string>

#include "common/store/store.h"
#include "kalmand/credentials.h"

namespace kalmand {

// It works on a thread of its own, and sends only what is durable here. Thread-safe.
class Forwarder {
 public:
  struct Status {
    std::uint64_t events = 0;  // Durable here, and not known to be there.
    std::string problem = {};  // Why those are not moving, or empty.
  };

  // Throws Error for bad credentials. The store must outlive it.
  Forwarder(Store& store, const std::string& address, const Credentials& credentials);
  ~Forwarder();

  // After each commit.
  void Note(std::span<const SessionChange> changes);

  [[nodiscard]] Status status() const;
  // Returns whether the other server has made everything durable within this time.
  bool AwaitDelivery(std::chrono::milliseconds patience);
  // Before an exit. It waits briefly, and only while the other server answers.
  void Finish();

 private:
  class Worker;
  std::unique_ptr<Worker> worker_;
};

}  // namespace kalmand
