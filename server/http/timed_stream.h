// Deadlines for HTTP requests.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <chrono>
#include <string>
#include <string_view>

struct ssl_ctx_st;
struct ssl_st;

namespace kalmand {

// One connection, plain or TLS, with a deadline for each whole request. With one for each read, a
// slow client could hold a thread, and a stop, for ever.
class TimedStream {
 public:
  // It owns the socket, which must not block. `tls` may be null.
  TimedStream(int socket, ssl_ctx_st* tls, const std::atomic<bool>& stopping);
  TimedStream(const TimedStream&) = delete;
  TimedStream& operator=(const TimedStream&) = delete;
  ~TimedStream();

  // Returns whether one has begun to arrive.
  bool AwaitRequest();
  // Adds to what is unread. False if nothing more of the request will come in time.
  bool ReadMore();
  [[nodiscard]] std::string_view unread() const { return unread_; }
  void Consume(std::size_t size) { unread_.erase(0, size); }

  // Both are false if the client has gone or takes nothing, or the server is stopping.
  bool Write(std::string_view bytes);
  [[nodiscard]] bool is_writable() const;

  [[nodiscard]] bool has_client_certificate() const;

 private:
  using Time = std::chrono::steady_clock::time_point;

  // After a read or write that moved nothing, waits until another may. False if none will.
  bool AwaitRetry(ssize_t result, short event, Time due);
  [[nodiscard]] bool Await(short event, Time due) const;

  int socket_;
  ssl_st* tls_ = nullptr;
  const std::atomic<bool>& stopping_;
  Time request_due_;
  std::string unread_;
};

}  // namespace kalmand
