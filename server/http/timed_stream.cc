#include "server/http/timed_stream.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <climits>

namespace kalmand {
namespace {

// For a request to arrive whole, and for a client to take any of an answer.
std::chrono::steady_clock::time_point PatienceEnds() {
  return std::chrono::steady_clock::now() + std::chrono::seconds(5);
}

}  // namespace

TimedStream::TimedStream(int socket, SSL_CTX* tls, const std::atomic<bool>& stopping)
    : socket_(socket), stopping_(stopping) {
  if (tls == nullptr) return;
  tls_ = SSL_new(tls);
  SSL_set_fd(tls_, socket_);
  SSL_set_mode(tls_, SSL_MODE_ENABLE_PARTIAL_WRITE);
  SSL_set_accept_state(tls_);
}

TimedStream::~TimedStream() {
  if (tls_ != nullptr) SSL_shutdown(tls_);
  SSL_free(tls_);
  // To close with input unread would reset the connection, and the client might lose its answer.
  shutdown(socket_, SHUT_WR);
  const Time due = std::chrono::steady_clock::now() + std::chrono::seconds(1);
  std::array<char, 4096> ignored{};
  while (Await(POLLIN, due) && recv(socket_, ignored.data(), ignored.size(), 0) > 0) {
  }
  close(socket_);
}

bool TimedStream::AwaitRequest() {
  request_due_ = PatienceEnds();
  const bool has_begun = !unread_.empty() || ReadMore();
  request_due_ = PatienceEnds();
  return has_begun;
}

bool TimedStream::is_writable() const {
  pollfd state{.fd = socket_, .events = POLLRDHUP, .revents = 0};
  return Await(POLLOUT, PatienceEnds()) && poll(&state, 1, 0) == 0;
}

bool TimedStream::has_client_certificate() const {
  return tls_ != nullptr && SSL_get0_peer_certificate(tls_) != nullptr;
}

bool TimedStream::Write(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t piece = std::min<std::size_t>(bytes.size(), INT_MAX);
    ERR_clear_error();
    const ssize_t sent = tls_ != nullptr ? SSL_write(tls_, bytes.data(), static_cast<int>(piece))
                                         : send(socket_, bytes.data(), piece, MSG_NOSIGNAL);
    if (sent <= 0 && !AwaitRetry(sent, POLLOUT, PatienceEnds())) return false;
    bytes.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(sent, 0)));
  }
  return true;
}

bool TimedStream::ReadMore() {
  std::array<char, 4096> buffer{};
  ssize_t got = 0;
  do {
    if (stopping_) return false;
    ERR_clear_error();
    got = tls_ != nullptr ? SSL_read(tls_, buffer.data(), static_cast<int>(buffer.size()))
                          : recv(socket_, buffer.data(), buffer.size(), 0);
  } while (got <= 0 && AwaitRetry(got, POLLIN, request_due_));
  if (got > 0) unread_.append(buffer.data(), static_cast<std::size_t>(got));
  return got > 0;
}

bool TimedStream::AwaitRetry(ssize_t result, short event, Time due) {
  if (tls_ == nullptr)
    return result < 0 && (errno == EAGAIN || errno == EINTR) && Await(event, due);
  const int need = SSL_get_error(tls_, static_cast<int>(result));
  return (need == SSL_ERROR_WANT_READ && Await(POLLIN, due)) ||
         (need == SSL_ERROR_WANT_WRITE && Await(POLLOUT, due));
}

bool TimedStream::Await(short event, Time due) const {
  constexpr int kMilliseconds = 100;
  pollfd wanted{.fd = socket_, .events = event, .revents = 0};
  while (!stopping_ && std::chrono::steady_clock::now() < due) {
    if (poll(&wanted, 1, kMilliseconds) > 0) return (wanted.revents & POLLERR) == 0;
  }
  return false;
}

}  // namespace kalmand
