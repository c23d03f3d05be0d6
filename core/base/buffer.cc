#include "core/base/buffer.h"

#include <algorithm>
#include <memory>

namespace kalmand {
namespace {

// What a thread keeps, at most.
constexpr std::size_t kMostSpares = 48;
constexpr std::size_t kMostSpareNumbers = 8U << 20U;
// Numbers begin on a cache line. Sums then also run in the same order every time.
constexpr std::size_t kAlignment = 64;

struct Spares {
  std::vector<std::vector<double>> buffers;  // The latest is last.
  std::size_t numbers = 0;
};

Spares& ThreadsSpares() {
  thread_local Spares spares;
  return spares;
}

}  // namespace

Buffer::Buffer(std::size_t size) {
  if (size == 0) return;
  const std::size_t needed = size + kAlignment / sizeof(double);
  auto& [buffers, numbers] = ThreadsSpares();
  const auto found = std::find_if(buffers.rbegin(), buffers.rend(), [&](const auto& spare) {
    return spare.size() >= needed && spare.size() <= 2 * needed;
  });
  if (found == buffers.rend()) {
    buffers.reserve(kMostSpares + 1);
    storage_.resize(needed);
  } else {
    storage_ = std::move(*found);
    numbers -= storage_.size();
    buffers.erase(std::next(found).base());
  }
  void* start = storage_.data();
  std::size_t room = storage_.size() * sizeof(double);
  numbers_ = {static_cast<double*>(std::align(kAlignment, size * sizeof(double), start, room)),
              size};
}

Buffer::~Buffer() {
  if (storage_.empty()) return;
  auto& [buffers, numbers] = ThreadsSpares();
  numbers += storage_.size();
  buffers.push_back(std::move(storage_));
  while (buffers.size() > kMostSpares || numbers > kMostSpareNumbers) {
    numbers -= buffers.front().size();
    buffers.erase(buffers.begin());
  }
}

}  // namespace kalmand
