// A load generator for loopback: one thread, and one connection and stream for each robot.
#pragma once

#include <memory>
#include <string>
#include <vector>

namespace kalmand::bench {

struct LoadProfile {
  int connections = 1;
  int events = 1;    // In a batch.
  int sessions = 1;  // On a connection, which takes them in turn.
  int batches = 1;   // In a message.
  std::string prefix = "robot-";
  // The events are those of inertial_navigator: an IMU at 200 Hz, and a fix after each 40 samples.
  bool is_inertial = false;

  [[nodiscard]] std::string IdOf(int session) const { return prefix + std::to_string(session); }
};

class Load {
 public:
  // Each event is a fix of two outputs, 0.1 s after the session's last. An echo sends requests
  // back. From kalmand, any outcome but "applied" throws.
  Load(const std::string& address, bool is_echo, const LoadProfile& profile);
  ~Load();

  // Each connection sends as soon as it has its reply. Returns events a second.
  double Saturate(double seconds);
  // Each sends at this rate. Returns each round trip in seconds, counted from when it was due.
  std::vector<double> Pace(double rate, double seconds);

  [[nodiscard]] long events() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

// Connections that watch every robot, at the default rate, and drop what they get.
class Watchers {
 public:
  Watchers(const std::string& address, int count, const std::string& prefix);
  ~Watchers();

  [[nodiscard]] double megabytes() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace kalmand::bench
