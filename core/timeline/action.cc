#include "core/timeline/action.h"

namespace kalmand {

Action::Action(Kind kind, Nanos time, const Parts& parts) : time(time), kind(kind) {
  const auto fill = [&](double* numbers, auto& ends) {
    std::uint32_t count = 0;
    auto* end = ends.begin();
    for (const auto* part : {&parts.values, &parts.arguments, &parts.stddevs, &parts.covariance}) {
      for (const double number : *part) numbers[count++] = number;
      *end++ = static_cast<std::remove_reference_t<decltype(*end)>>(count);
    }
  };
  const std::size_t size =
      parts.values.size() + parts.arguments.size() + parts.stddevs.size() + parts.covariance.size();
  if (size <= kFew) {
    fill(numbers_.few.data(), ends_);
    return;
  }
  numbers_.many = new Many{.ends = {}, .numbers = std::vector<double>(size)};
  ends_[3] = kFew + 1;
  fill(numbers_.many->numbers.data(), numbers_.many->ends);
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
