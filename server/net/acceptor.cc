#include "server/net/acceptor.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/stat.h>
#include <unistd.h>

#include <system_error>

#include "common/runtime/log.h"
#include "core/base/text.h"
#include "kalmand/error.h"
#include "server/runtime/limits.h"

namespace kalmand {
namespace {

void SetOption(int socket, int level, int option, int value) {
  setsockopt(socket, level, option, &value, sizeof(value));
}

ino_t InodeOf(int socket) {
  struct stat status {};
  return fstat(socket, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

in_port_t& PortOf(sockaddr_storage& address) {
  return address.ss_family == AF_INET ? reinterpret_cast<sockaddr_in&>(address).sin_port
                                      : reinterpret_cast<sockaddr_in6&>(address).sin6_port;
}

}  // namespace

Acceptor::Listeners::~Listeners() {
  for (const pollfd& listener : *this) close(listener.fd);
}

Acceptor::Acceptor(const Address& address, std::string protocol, std::size_t most)
    : protocol_(std::move(protocol)), most_(most), port_(address.port()) {
  int error = 0;
  for (const sockaddr_storage& one : address.resolved()) {
    error = Listen(one);
    if (error == EAFNOSUPPORT && HostOf(one) == "::") {
      // That means every address, and a kernel with no IPv6 has only those of IPv4.
      sockaddr_storage any{};
      any.ss_family = AF_INET;
      error = Listen(any);
    }
    if (error == EADDRINUSE) break;
  }
  // localhost may name an IPv6 address that the machine lacks.
  if (error != EADDRINUSE && !listeners_.empty()) return;
  throw Error(Error::Code::kUnavailable,
              "cannot listen for " + protocol_ + " at " + Quoted(address.WithPort(address.port())) +
                  (error == EADDRINUSE ? "; is another server there?"
                                       : ": " + std::generic_category().message(error)));
}

int Acceptor::Listen(sockaddr_storage address) {
  const int listener = socket(address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (listener < 0) return errno;
  SetOption(listener, SOL_SOCKET, SO_REUSEADDR, 1);
  if (address.ss_family == AF_INET6) SetOption(listener, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  PortOf(address) = htons(static_cast<std::uint16_t>(port_));
  auto* const generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof(address);
  if (bind(listener, generic, size) != 0 || listen(listener, SOMAXCONN) != 0 ||
      getsockname(listener, generic, &size) != 0) {
    const int error = errno;
    close(listener);
    return error;
  }
  port_ = ntohs(PortOf(address));
  listeners_.push_back({.fd = listener, .events = POLLIN, .revents = 0});
  return 0;
}

void Acceptor::Start(Taker take, Refuser refuse) {
  take_ = std::move(take);
  refuse_ = std::move(refuse);
  thread_ = std::jthread([this](const std::stop_token& stop) {
    const std::stop_callback wake(stop, [this] {
      for (const pollfd& listener : listeners_) shutdown(listener.fd, SHUT_RDWR);
    });
    std::vector<pollfd> polled = listeners_;
    while (!stop.stop_requested()) {
      if (poll(polled.data(), polled.size(), 1000) <= 0) continue;
      for (const pollfd& listener : polled) {
        if (listener.revents != 0) AcceptFrom(listener.fd);
      }
    }
  });
}

void Acceptor::Stop() { thread_ = {}; }

void Acceptor::AcceptFrom(int listener) {
  sockaddr_storage address{};
  socklen_t size = sizeof(address);
  const int socket =
      accept4(listener, reinterpret_cast<sockaddr*>(&address), &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (socket < 0) {
    if (errno != EMFILE && errno != ENFILE && errno != ENOBUFS && errno != ENOMEM) return;
    Warn(std::generic_category().message(errno));
    return std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  const std::string peer = HostOf(address);
  Forget(socket);
  if (!WhyFull(peer).empty()) ForgetClosed();
  if (const std::string reason = WhyFull(peer); !reason.empty()) {
    Warn(reason);
    const std::string farewell = refuse_ ? refuse_(reason) : "";
    send(socket, farewell.data(), farewell.size(), MSG_NOSIGNAL);
    close(socket);
    return;
  }
  connections_[socket] = {InodeOf(socket), peer};
  ++by_peer_[peer];
  SetOption(socket, IPPROTO_TCP, TCP_NODELAY, 1);
  SetOption(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, 20'000);
  take_(socket, peer);
}

std::string Acceptor::WhyFull(const std::string& peer) const {
  const auto held = by_peer_.find(peer);
  const bool has_share = held != by_peer_.end() && held->second >= OneClientsShare(most_);
  if (!has_share && connections_.size() < most_) return {};
  return (has_share ? peer + " has its share of the" : "the server has reached its") +
         " limit of " + Counted(most_, protocol_ + " connection");
}

// A flood of refusals spends at most a tenth of the time on this.
void Acceptor::ForgetClosed() {
  const Clock::time_point start = Clock::now();
  if (start < next_count_) return;
  std::vector<int> closed;
  for (const auto& [socket, connection] : connections_) {
    if (InodeOf(socket) != connection.inode) closed.push_back(socket);
  }
  for (const int socket : closed) Forget(socket);
  if (closed.empty()) next_count_ = start + 10 * (Clock::now() - start);
}

void Acceptor::Forget(int socket) {
  const auto old = connections_.extract(socket);
  if (!old.empty() && --by_peer_[old.mapped().peer] == 0) by_peer_.erase(old.mapped().peer);
}

void Acceptor::Warn(const std::string& problem) {
  if (Clock::now() < next_warning_) return;
  next_warning_ = Clock::now() + std::chrono::seconds(10);
  LogWarning("turning connections away: " + problem);
}

}  // namespace kalmand
