#include "server/http/listener.h"

#include <poll.h>

#include <optional>

#include "server/workers.h"

namespace kalmand {
namespace {

// For a request to arrive whole, and for a client to take any of an answer.
constexpr auto kClientPatience = std::chrono::seconds(5);

class Connections final : public httplib::TaskQueue {
 public:
  void enqueue(std::function<void()> job) override { workers_->Post(std::move(job)); }
  void shutdown() override { workers_.reset(); }

 private:
  static constexpr std::size_t kMostThreads = 1024;
  std::optional<Workers> workers_{std::in_place, kMostThreads};
};

class TimedStream final : public httplib::Stream {
 public:
  TimedStream(socket_t socket, const std::atomic<bool>& stopping)
      : socket_(socket), stopping_(stopping) {}

  // Returns whether one has begun to arrive.
  bool AwaitRequest() {
    request_due_ = Now() + kClientPatience;
    const bool has_begun = is_readable();
    request_due_ = Now() + kClientPatience;
    return has_begun;
  }

  [[nodiscard]] bool is_readable() const override {
    return !unread_.empty() || Await(POLLIN, request_due_);
  }

  [[nodiscard]] bool is_writable() const override {
    char next = 0;
    return Await(POLLOUT, Now() + kClientPatience) &&
           recv(socket_, &next, 1, MSG_PEEK | MSG_DONTWAIT) != 0;
  }

  ssize_t read(char* data, std::size_t size) override {
    if (unread_.empty()) {
      const ssize_t got = is_readable() ? recv(socket_, buffer_.data(), buffer_.size(), 0) : -1;
      if (got <= 0) return got;
      unread_ = {buffer_.data(), static_cast<std::size_t>(got)};
    }
    const std::size_t taken = unread_.copy(data, size);
    unread_.remove_prefix(taken);
    return static_cast<ssize_t>(taken);
  }

  // Some of the library's callers take a short write for a whole one.
  ssize_t write(const char* data, std::size_t size) override {
    for (std::size_t done = 0; done < size;) {
      if (!Await(POLLOUT, Now() + kClientPatience)) return -1;
      const ssize_t sent = send(socket_, data + done, size - done, MSG_DONTWAIT | MSG_NOSIGNAL);
      if (sent < 0 && errno != EAGAIN) return -1;
      done += static_cast<std::size_t>(std::max<ssize_t>(sent, 0));
    }
    return static_cast<ssize_t>(size);
  }

  void get_remote_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  void get_local_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  [[nodiscard]] socket_t socket() const override { return socket_; }

 private:
  using Time = std::chrono::steady_clock::time_point;
  static Time Now() { return std::chrono::steady_clock::now(); }

  [[nodiscard]] bool Await(short event, Time due) const {
    constexpr int kMilliseconds = 100;
    pollfd wanted{.fd = socket_, .events = event, .revents = 0};
    while (!stopping_ && Now() < due) {
      if (poll(&wanted, 1, kMilliseconds) > 0) return (wanted.revents & POLLERR) == 0;
    }
    return false;
  }

  socket_t socket_;
  const std::atomic<bool>& stopping_;
  Time request_due_;
  std::array<char, 4096> buffer_{};
  std::string_view unread_;
};

}  // namespace

Listener::Listener() {
  // The library's default adds SO_REUSEPORT, which would let a second server share the port.
  set_socket_options([](socket_t socket) {
    const int on = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
  });
  set_tcp_nodelay(true);
  set_payload_max_length(0);
  new_task_queue = [] { return new Connections; };
}

int Listener::Bind(const std::string& host, int port) {
  const int bound = port == 0 ? bind_to_any_port(host) : bind_to_port(host, port) ? port : -1;
  // The library's own backlog is 5, which one browser can fill.
  if (bound > 0) ::listen(svr_sock_, SOMAXCONN);
  return bound;
}

void Listener::Stop() {
  stopping_ = true;
  stop();
}

bool Listener::process_and_close_socket(socket_t socket) {
  TimedStream stream(socket, stopping_);
  for (bool is_closed = false; !is_closed && stream.AwaitRequest();) {
    bool is_plain = false;
    const auto note = [&](httplib::Request& request) { is_plain = request.method == "GET"; };
    // After anything else, what is left unread may be no request.
    if (!process_request(stream, false, is_closed, note) || !is_plain) break;
  }
  close(socket);
  return true;
}

}  // namespace kalmand
