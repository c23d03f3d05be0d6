// Scratch memory, so that a filter step allocates nothing.
#pragma once

#include <cstddef>
#include <span>
#include <utility>

namespace kalmand {

// Room for numbers during a step. It comes from the thread's spare buffers and goes back to them,
// so a step that has run before allocates nothing. Its numbers start with any values.
class Buffer {
 public:
  explicit Buffer(std::size_t size);
  Buffer(Buffer&& other) noexcept : numbers_(std::exchange(other.numbers_, {})) {}
  Buffer& operator=(Buffer&&) = delete;
  ~Buffer();

  std::span<double> span() { return numbers_; }
  [[nodiscard]] std::span<const double> span() const { return numbers_; }

 private:
  std::span<double> numbers_;
};

}  // namespace kalmand
