#pragma once

#include <httplib.h>

#include <atomic>

namespace kalmand {

// httplib's server, with a thread for each connection and a deadline for each whole request. The
// library's own times each read, so one slow client could hold a thread, and a stop, for ever.
class Listener final : public httplib::Server {
 public:
  Listener();

  // Port 0 takes a free one. Returns the port, or -1.
  int Bind(const std::string& host, int port);
  // Connections end at their next wait, and streams at their next write.
  void Stop();

 private:
  bool process_and_close_socket(socket_t socket) override;

  std::atomic<bool> stopping_ = false;
};

}  // namespace kalmand
