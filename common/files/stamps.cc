#include "common/files/stamps.h"

#include <charconv>
#include <chrono>

namespace kalmand {
namespace {

constexpr Nanos kBeyondLimit = kTimeLimit + 1;

bool Take(std::string_view& text, std::string_view any_of) {
  if (text.empty() || any_of.find(text.front()) == std::string_view::npos) return false;
  text.remove_prefix(1);
  return true;
}

std::string_view TakeDigits(std::string_view& text, std::size_t most = std::string_view::npos) {
  std::size_t count = 0;
  while (count < std::min(most, text.size()) && text[count] >= '0' && text[count] <= '9') ++count;
  const std::string_view digits = text.substr(0, count);
  text.remove_prefix(count);
  return digits;
}

// Exactly `width` digits.
bool TakeNumber(std::string_view& text, std::size_t width, int& value) {
  const std::string_view digits = TakeDigits(text, width);
  std::from_chars(digits.begin(), digits.end(), value);
  return digits.size() == width;
}

int TakeSign(std::string_view& text) {
  if (Take(text, "-")) return -1;
  Take(text, "+");
  return 1;
}

// whole.fraction times 10^shift, rounded.
Nanos Scale(std::string_view whole, std::string_view fraction, int shift) {
  const auto digit = [&](std::size_t i) {
    if (i < whole.size()) return whole[i] - '0';
    return i - whole.size() < fraction.size() ? fraction[i - whole.size()] - '0' : 0;
  };
  if (std::ssize(whole) + shift < 0) return 0;
  const auto kept = static_cast<std::size_t>(std::ssize(whole) + shift);
  Nanos value = 0;
  for (std::size_t i = 0; i < kept; ++i) {
    if (value > kTimeLimit / 10) return kBeyondLimit;
    value = value * 10 + digit(i);
  }
  return std::min(value + (digit(kept) >= 5 ? 1 : 0), kBeyondLimit);
}

// Seconds east of UTC.
std::optional<int> ParseZone(std::string_view text) {
  Take(text, " ");
  if (text.empty() || text == "Z" || text == "z" || text == "UTC") return 0;
  if (text.front() != '+' && text.front() != '-') return std::nullopt;
  const int sign = TakeSign(text);
  int hours = 0;
  int minutes = 0;
  if (!TakeNumber(text, 2, hours)) return std::nullopt;
  if ((Take(text, ":") || !text.empty()) && !TakeNumber(text, 2, minutes)) return std::nullopt;
  if (!text.empty() || hours > 23 || minutes > 59) return std::nullopt;
  return sign * (hours * 3600 + minutes * 60);
}

}  // namespace

std::optional<Nanos> ParseDecimalTime(std::string_view text, int digits) {
  const int sign = TakeSign(text);
  const std::string_view whole = TakeDigits(text);
  const std::string_view fraction = Take(text, ".") ? TakeDigits(text) : "";
  if (whole.empty() && fraction.empty()) return std::nullopt;
  if (Take(text, "eE")) {
    const int exponent_sign = TakeSign(text);
    const std::string_view exponent_digits = TakeDigits(text, 3);
    int exponent = 0;
    if (std::from_chars(exponent_digits.begin(), exponent_digits.end(), exponent).ec !=
        std::errc()) {
      return std::nullopt;
    }
    digits += exponent_sign * exponent;
  }
  if (!text.empty()) return std::nullopt;
  return sign * Scale(whole, fraction, digits);
}

std::optional<Nanos> ParseIsoTime(std::string_view text) {
  int year = 0;
  int month = 0;
  int day = 0;
  int hour = 0;
  int minute = 0;
  int second = 0;
  if (!TakeNumber(text, 4, year) || !Take(text, "-") || !TakeNumber(text, 2, month) ||
      !Take(text, "-") || !TakeNumber(text, 2, day)) {
    return std::nullopt;
  }
  Nanos fraction = 0;
  if (!text.empty()) {
    if (!Take(text, "Tt ") || !TakeNumber(text, 2, hour) || !Take(text, ":") ||
        !TakeNumber(text, 2, minute)) {
      return std::nullopt;
    }
    if (Take(text, ":")) {
      if (!TakeNumber(text, 2, second)) return std::nullopt;
      if (Take(text, ".,")) fraction = Scale("", TakeDigits(text), 9);
    }
  }
  const std::chrono::year_month_day date = std::chrono::year(year) / month / day;
  const std::optional<int> zone = ParseZone(text);
  if (!zone || !date.ok() || hour > 23 || minute > 59 || second > 60) return std::nullopt;
  const Nanos days = std::chrono::sys_days(date).time_since_epoch().count();
  const Nanos seconds = ((days * 24 + hour) * 60 + minute) * 60 + second - *zone;
  if (std::abs(seconds) >= kTimeLimit / kSecond) return seconds < 0 ? -kBeyondLimit : kBeyondLimit;
  return seconds * kSecond + fraction;
}

std::string FormatSeconds(Nanos time) {
  std::string text = std::to_string(std::abs(time / kSecond));
  if (time < 0) text.insert(0, 1, '-');
  if (time % kSecond == 0) return text;
  std::string fraction = std::to_string(kSecond + std::abs(time % kSecond));
  fraction.front() = '.';
  return text + fraction.substr(0, fraction.find_last_not_of('0') + 1);
}

}  // namespace kalmand
