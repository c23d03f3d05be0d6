// The listening socket of either transport.
#pragma once

#include <poll.h>

#include <chrono>
#include <functional>
#include <thread>
#include <unordered_map>

#include "server/net/address.h"

namespace kalmand {

// Accepts a bounded number of connections, on a thread of its own. gRPC's own listener has no such
// bound, and stops for good when the process runs out of descriptors.
class Acceptor {
 public:
  // It owns the socket, which does not block.
  using Taker = std::function<void(int socket, const std::string& peer)>;
  // Says what to send to a connection that is refused for this reason.
  using Refuser = std::function<std::string(const std::string& reason)>;

  // Throws Error if it cannot listen.
  Acceptor(const Address& address, std::string protocol, std::size_t most);

  void Start(Taker take, Refuser refuse = {});
  // Closes the port. Connections stay.
  void Stop();

  [[nodiscard]] int port() const { return port_; }

 private:
  using Clock = std::chrono::steady_clock;

  struct Listeners : std::vector<pollfd> {
    Listeners() = default;
    Listeners(const Listeners&) = delete;
    Listeners& operator=(const Listeners&) = delete;
    ~Listeners();
  };

  struct Connection {
    ino_t inode;
    std::string peer;
  };

  // Returns 0, or errno.
  int Listen(sockaddr_storage address);
  void AcceptFrom(int listener);
  // Empty if there is room.
  [[nodiscard]] std::string WhyFull(const std::string& peer) const;
  void ForgetClosed();
  void Forget(int socket);
  void Warn(const std::string& problem);

  const std::string protocol_;
  const std::size_t most_;
  int port_;
  Listeners listeners_;
  // For the thread alone. It does not hear of a close, so these hold some that have gone.
  std::unordered_map<int, Connection> connections_;
  std::unordered_map<std::string, std::size_t> by_peer_;
  Clock::time_point next_count_;
  Clock::time_point next_warning_;
  Taker take_;
  Refuser refuse_;
  std::jthread thread_;
};

}  // namespace kalmand
