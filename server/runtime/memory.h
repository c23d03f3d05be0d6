// The server's limit on memory.
#pragma once

#include <atomic>
#include <optional>
#include <string>

namespace kalmand {

// Whether the process holds more memory than it should. Thread-safe.
class Memory {
 public:
  // Unset: three quarters of the machine's, or of its control group's.
  explicit Memory(std::optional<double> most_mb);

  [[nodiscard]] double most_bytes() const { return most_bytes_; }
  // As last measured.
  [[nodiscard]] bool is_short() const { return is_short_; }
  [[nodiscard]] std::string Shortage() const;

  // Measures, and throws Error::Code::kLimit if it is short.
  void RequireRoom();
  // Measures, after giving freed memory back to the system if it was short. Call it often.
  void Maintain();

 private:
  void Measure();

  double most_bytes_;
  std::atomic<bool> is_short_ = false;
};

}  // namespace kalmand
