#include "server/http/timed_stream.h"

#include <poll.h>

namespace kalmand {
namespace {

constexpr std::size_t kLongestRequest = 64U << 10U;

// For a request to arrive whole, and for a client to take any of an answer.
std::chrono::steady_clock::time_point PatienceEnds() {
  return std::chrono::steady_clock::now() + std::chrono::seconds(5);
}

}  // namespace

TimedStream::TimedStream(socket_t socket, std::string peer, SSL_CTX* tls,
                         const std::atomic<bool>& stopping)
    : socket_(socket), peer_(std::move(peer)), stopping_(stopping) {
  if (tls == nullptr) return;
  tls_ = SSL_new(tls);
  SSL_set_fd(tls_, socket_);
  SSL_set_mode(tls_, SSL_MODE_ENABLE_PARTIAL_WRITE);
  SSL_set_accept_state(tls_);
}

TimedStream::~TimedStream() {
  if (tls_ != nullptr) SSL_shutdown(tls_);
  SSL_free(tls_);
  close(socket_);
}

bool TimedStream::AwaitRequest() {
  request_bytes_ = 0;
  request_due_ = PatienceEnds();
  const bool has_begun = !unread_.empty() || Refill();
  request_due_ = PatienceEnds();
  return has_begun;
}

bool TimedStream::is_writable() const {
  pollfd state{.fd = socket_, .events = POLLRDHUP, .revents = 0};
  return Await(POLLOUT, PatienceEnds()) && poll(&state, 1, 0) == 0;
}

ssize_t TimedStream::read(char* data, std::size_t size) {
  if (request_bytes_ > kLongestRequest || (unread_.empty() && !Refill())) return -1;
  const std::size_t taken = unread_.copy(data, size);
  unread_.remove_prefix(taken);
  request_bytes_ += taken;
  return static_cast<ssize_t>(taken);
}

// Some of the library's callers take a short write for a whole one.
ssize_t TimedStream::write(const char* data, std::size_t size) {
  for (std::size_t done = 0; done < size;) {
    const std::size_t piece = std::min<std::size_t>(size - done, INT_MAX);
    ERR_clear_error();
    const ssize_t sent = tls_ != nullptr ? SSL_write(tls_, data + done, static_cast<int>(piece))
                                         : send(socket_, data + done, piece, MSG_NOSIGNAL);
    if (sent <= 0 && !AwaitRetry(sent, POLLOUT, PatienceEnds())) return -1;
    done += static_cast<std::size_t>(std::max<ssize_t>(sent, 0));
  }
  return static_cast<ssize_t>(size);
}

bool TimedStream::Refill() {
  ssize_t got = 0;
  do {
    if (stopping_) return false;
    ERR_clear_error();
    got = tls_ != nullptr ? SSL_read(tls_, buffer_.data(), static_cast<int>(buffer_.size()))
                          : recv(socket_, buffer_.data(), buffer_.size(), 0);
  } while (got <= 0 && AwaitRetry(got, POLLIN, request_due_));
  unread_ = {buffer_.data(), static_cast<std::size_t>(std::max<ssize_t>(got, 0))};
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
