#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace kalmand {

// A bounded sample of a running topic, which stands in for its whole recording when a standard
// conversion is chosen. Those ask whether a field has ever changed or left 0, and how large it is
// on average. So it keeps the first message, each that is the first to differ from that one in some
// place, and others at even intervals.
class MessageSample {
 public:
  // Returns whether the message shows something new.
  bool Add(const std::string& bytes);
  // The first comes first.
  [[nodiscard]] std::vector<const std::string*> messages() const;

 private:
  std::vector<std::string> novel_;
  std::vector<bool> has_differed_;  // For each byte of the first.
  std::vector<std::string> spaced_;
  std::uint64_t count_ = 0;
  std::uint64_t interval_ = 1;
};

}  // namespace kalmand
