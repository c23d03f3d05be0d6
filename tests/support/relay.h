// A TCP relay that can cut connections.
#pragma once

#include <atomic>
#include <string>
#include <thread>

namespace kalmand {

// A bad network between loopback ports. Its own address stays while servers come and go.
class Relay {
 public:
  Relay();
  ~Relay();

  [[nodiscard]] std::string address() const { return "127.0.0.1:" + std::to_string(port_); }

  // Where new connections go. With none, they are closed.
  void LeadTo(const std::string& loopback_address);
  void LeadNowhere() { target_port_ = 0; }
  // Closes every connection, and waits until that is done.
  void Cut();
  // Until the next cut, what the server sends is lost.
  void LoseReplies() { loses_replies_ = true; }

 private:
  void Run(const std::stop_token& stop);

  int listener_;
  int port_ = 0;
  std::atomic<int> target_port_ = 0;
  std::atomic<bool> must_cut_ = false;
  std::atomic<bool> loses_replies_ = false;
  std::jthread thread_;
};

}  // namespace kalmand
