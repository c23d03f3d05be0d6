// Deadlines for HTTP requests.
#pragma once

#include <httplib.h>

#include <array>
#include <atomic>
#include <chrono>

namespace kalmand {

// One connection, plain or TLS, with a deadline and a size for each whole request. httplib's own
// times each read, so one slow client could hold a thread, and a stop, for ever.
class TimedStream final : public httplib::Stream {
 public:
  // It owns the socket, which must not block. `tls` may be null.
  TimedStream(socket_t socket, std::string peer, SSL_CTX* tls, const std::atomic<bool>& stopping);
  TimedStream(const TimedStream&) = delete;
  TimedStream& operator=(const TimedStream&) = delete;
  ~TimedStream() override;

  // Returns whether one has begun to arrive.
  bool AwaitRequest();
  [[nodiscard]] const SSL* tls() const { return tls_; }

  [[nodiscard]] bool is_readable() const override { return true; }
  [[nodiscard]] bool is_writable() const override;
  ssize_t read(char* data, std::size_t size) override;
  ssize_t write(const char* data, std::size_t size) override;
  void get_remote_ip_and_port(std::string& ip, int& /*port*/) const override { ip = peer_; }
  void get_local_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  [[nodiscard]] socket_t socket() const override { return socket_; }

 private:
  using Time = std::chrono::steady_clock::time_point;

  bool Refill();
  // After a read or write that moved nothing, waits until another may. False if none will.
  bool AwaitRetry(ssize_t result, short event, Time due);
  [[nodiscard]] bool Await(short event, Time due) const;

  socket_t socket_;
  std::string peer_;
  SSL* tls_ = nullptr;
  const std::atomic<bool>& stopping_;
  Time request_due_;
  std::size_t request_bytes_ = 0;
  std::array<char, 4096> buffer_{};
  std::string_view unread_;
};

}  // namespace kalmand
