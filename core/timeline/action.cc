#include "core/timeline/action.h"

namespace kalmand {

void Action::TakeMany(const Parts& parts, std::size_t size) {
  numbers_.many = new Many{.ends = {}, .numbers = std::vector<double>(size)};
  ends_[3] = kFew + 1;
  Fill(parts, numbers_.many->numbers.data(), numbers_.many->ends);
}

void Action::TakeFields(const Action& other) {
  if (has_many()) delete numbers_.many;
  time = other.time;
  kind = other.kind;
  in_whole_seconds = other.in_whole_seconds;
  sensor = other.sensor;
  ends_ = other.ends_;
  numbers_ = other.numbers_;
}

Action& Action::operator=(const Action& other) {
  if (this == &other) return *this;
  Many* const copy = other.has_many() ? new Many(*other.numbers_.many) : nullptr;
  TakeFields(other);
  if (copy != nullptr) numbers_.many = copy;
  return *this;
}

Action& Action::operator=(Action&& other) noexcept {
  if (this == &other) return *this;
  TakeFields(other);
  other.ends_ = {};
  return *this;
}

}  // namespace kalmand
