#include "tests/support/relay.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#include <array>
#include <stdexcept>
#include <vector>

namespace kalmand {
namespace {

sockaddr_in Loopback(int port) {
  return {.sin_family = AF_INET,
          .sin_port = htons(static_cast<std::uint16_t>(port)),
          .sin_addr = {htonl(INADDR_LOOPBACK)},
          .sin_zero = {}};
}

// Adds the client's end and then the server's, or neither.
void AcceptPair(int listener, int target_port, std::vector<pollfd>& ends) {
  const int client = accept4(listener, nullptr, nullptr, SOCK_CLOEXEC);
  const int server = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const sockaddr_in target = Loopback(target_port);
  const bool connected =
      client >= 0 && target_port != 0 &&
      connect(server, reinterpret_cast<const sockaddr*>(&target), sizeof(target)) == 0;
  for (const int end : {client, server}) {
    const int on = 1;
    setsockopt(end, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
    connected ? ends.push_back({end, POLLIN, 0}) : void(close(end));
  }
}

bool Forward(int from, int to, bool lose) {
  std::array<char, 65'536> bytes{};
  const ssize_t count = recv(from, bytes.data(), bytes.size(), 0);
  return count > 0 &&
         (lose || send(to, bytes.data(), static_cast<std::size_t>(count), MSG_NOSIGNAL) == count);
}

}  // namespace

Relay::Relay() : listener_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  sockaddr_in own = Loopback(0);
  socklen_t size = sizeof(own);
  auto* const generic = reinterpret_cast<sockaddr*>(&own);
  if (bind(listener_, generic, size) != 0 || listen(listener_, SOMAXCONN) != 0 ||
      getsockname(listener_, generic, &size) != 0) {
    throw std::runtime_error("the relay cannot listen");
  }
  port_ = ntohs(own.sin_port);
  thread_ = std::jthread([this](const std::stop_token& stop) { Run(stop); });
}

Relay::~Relay() {
  Cut();
  thread_ = {};
  close(listener_);
}

void Relay::LeadTo(const std::string& loopback_address) {
  target_port_ = std::stoi(loopback_address.substr(loopback_address.rfind(':') + 1));
}

void Relay::Cut() {
  must_cut_ = true;
  must_cut_.wait(true);
}

void Relay::Run(const std::stop_token& stop) {
  std::vector<pollfd> ends = {{listener_, POLLIN, 0}};
  while (!stop.stop_requested()) {
    poll(ends.data(), ends.size(), 2);
    const bool cutting = must_cut_;
    for (auto pair = ends.begin() + 1; pair != ends.end();) {
      const pollfd client = pair[0];
      const pollfd server = pair[1];
      if (!cutting && (client.revents == 0 || Forward(client.fd, server.fd, false)) &&
          (server.revents == 0 || Forward(server.fd, client.fd, loses_replies_))) {
        pair += 2;
        continue;
      }
      close(client.fd);
      close(server.fd);
      pair = ends.erase(pair, pair + 2);
    }
    if (cutting) {
      loses_replies_ = must_cut_ = false;
      must_cut_.notify_all();
    } else if (ends[0].revents != 0) {
      AcceptPair(listener_, target_port_, ends);
    }
  }
}

}  // namespace kalmand
