#include "core/base/buffer.h"

#include <array>
#include <bit>
#include <new>
#include <vector>

namespace kalmand {
namespace {

// What a thread keeps, at most.
constexpr std::size_t kMostSpareNumbers = 16U << 20U;
// Numbers begin on a cache line. Sums then also run in the same order every time.
constexpr std::align_val_t kAlignment{64};

// A buffer has room for 2 to this power.
std::size_t SizeClassOf(std::size_t size) { return std::bit_width((size - 1) | 15U); }

struct Spares {
  Spares() = default;
  Spares(const Spares&) = delete;
  Spares& operator=(const Spares&) = delete;
  ~Spares() { Clear(); }

  void Clear() {
    for (std::vector<double*>& own : by_class) {
      for (double* const spare : own) operator delete(spare, kAlignment);
      own.clear();
    }
    numbers = 0;
  }

  std::array<std::vector<double*>, 64> by_class;
  std::size_t numbers = 0;
};

thread_local Spares spares;

}  // namespace

Buffer::Buffer(std::size_t size) {
  if (size == 0) return;
  const std::size_t size_class = SizeClassOf(size);
  std::vector<double*>& own = spares.by_class[size_class];
  if (own.empty()) {
    numbers_ = {static_cast<double*>(operator new(sizeof(double) << size_class, kAlignment)), size};
    return;
  }
  numbers_ = {own.back(), size};
  own.pop_back();
  spares.numbers -= std::size_t{1} << size_class;
}

Buffer::~Buffer() {
  if (numbers_.empty()) return;
  const std::size_t size_class = SizeClassOf(numbers_.size());
  spares.by_class[size_class].push_back(numbers_.data());
  spares.numbers += std::size_t{1} << size_class;
  if (spares.numbers > kMostSpareNumbers) spares.Clear();
}

}  // namespace kalmand
