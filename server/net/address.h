// Parses and resolves HOST:PORT.
#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace kalmand {

// Where to listen.
class Address {
 public:
  // From HOST:PORT. Throws an Error that names the flag.
  Address(std::string_view text, std::string_view flag);

  [[nodiscard]] std::uint16_t port() const { return port_; }
  // All that the host stands for.
  [[nodiscard]] const std::vector<sockaddr_storage>& resolved() const { return resolved_; }
  [[nodiscard]] bool is_loopback() const;
  [[nodiscard]] std::string WithPort(int port) const { return host_ + ":" + std::to_string(port); }

 private:
  std::string host_;
  std::uint16_t port_ = 0;
  std::vector<sockaddr_storage> resolved_;
};

// In numbers, with no port. An IPv4 address is the same over either protocol.
std::string HostOf(const sockaddr_storage& address);

}  // namespace kalmand
