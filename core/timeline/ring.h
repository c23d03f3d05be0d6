#pragma once

#include <algorithm>
#include <vector>

namespace kalmand {

// A queue whose slots outlive their items. A new item is assigned over an old one and reuses its
// memory, so a queue of steady length allocates nothing.
template <typename Item, std::size_t LeastGrowth>
class Ring {
 public:
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  Item& operator[](std::size_t i) { return slots_[SlotOf(i)]; }
  const Item& operator[](std::size_t i) const { return slots_[SlotOf(i)]; }
  [[nodiscard]] const Item& front() const { return (*this)[0]; }
  [[nodiscard]] const Item& back() const { return (*this)[size_ - 1]; }

  // How many items lead the queue with this property. The rest must all lack it.
  template <typename Property>
  [[nodiscard]] std::size_t CountLeading(const Property& has) const {
    std::size_t low = 0;
    for (std::size_t high = size_; low < high;) {
      const std::size_t middle = (low + high) / 2;
      has((*this)[middle]) ? low = middle + 1 : high = middle;
    }
    return low;
  }

  // The new last item, which holds anything until it is assigned.
  Item& Extend() {
    if (size_ == slots_.size()) Resize(size_ + std::max(size_ / 4, LeastGrowth));
    return (*this)[size_++];
  }

  void Insert(std::size_t place, const Item& item) {
    Extend() = item;
    for (std::size_t i = size_ - 1; i > place; --i) std::swap((*this)[i], (*this)[i - 1]);
  }

  void PopFront() {
    first_ = SlotOf(1);
    // A burst gives its memory back.
    if (--size_ + kSlack < slots_.size() / 4) Resize(2 * size_ + kSlack);
  }

  void Truncate(std::size_t size) { size_ = size; }

 private:
  static constexpr std::size_t kSlack = 8;

  [[nodiscard]] std::size_t SlotOf(std::size_t i) const {
    return first_ + i < slots_.size() ? first_ + i : first_ + i - slots_.size();
  }

  void Resize(std::size_t capacity) {
    std::vector<Item> slots(capacity);
    for (std::size_t i = 0; i < size_; ++i) slots[i] = std::move((*this)[i]);
    slots_ = std::move(slots);
    first_ = 0;
  }

  std::vector<Item> slots_;
  std::size_t first_ = 0;
  std::size_t size_ = 0;
};

}  // namespace kalmand
