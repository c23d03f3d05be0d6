#include "cli/recordings/nmea_sentence.h"

#include "cli/recordings/split.h"
#include "common/files/stamps.h"

namespace kalmand {

NmeaSentence::NmeaSentence(std::string_view text) {
  const std::size_t star = text.find('*');
  fields_ = Split(text.substr(0, star), ',');
  if (star == std::string_view::npos) return;
  unsigned sum = 0;
  for (const unsigned char c : text.substr(0, star)) sum ^= c;
  const std::string_view digits = text.substr(star + 1, 2);
  unsigned stated = 0;
  const char* const end = std::from_chars(digits.begin(), digits.end(), stated, 16).ptr;
  checksum_ = end - digits.begin() == 2 && stated == sum ? Checksum::kRight : Checksum::kWrong;
}

std::string_view NmeaSentence::kind() const {
  const std::string_view address = fields_[0];
  const auto is_plain = [](char c) { return (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9'); };
  const bool is_standard = address.size() == 5 && address[0] != 'P' && fields_.size() > 1 &&
                           std::ranges::all_of(address, is_plain);
  return is_standard ? address.substr(2) : "";
}

std::string_view NmeaSentence::Text(std::size_t field) const {
  return field < fields_.size() ? Trimmed(fields_[field]) : "";
}

double NmeaSentence::Number(std::size_t field) const { return NumberOrNaN(Text(field)); }

double NmeaSentence::Degrees(std::size_t field) const {
  const double number = Number(field);
  const double whole = std::floor(number / 100);
  const double minutes = number - 100 * whole;
  const std::string_view side = Text(field + 1);
  const double most = side == "N" || side == "S" ? 90 : side == "E" || side == "W" ? 180 : -1;
  const double degrees = whole + minutes / 60;
  if (!(number >= 0 && minutes <= 60 && degrees <= most)) return NAN;
  return side == "S" || side == "W" ? -degrees : degrees;
}

std::optional<Nanos> NmeaSentence::TimeOfDay(std::size_t field) const {
  const std::optional<Nanos> digits = ParseDecimalTime(Text(field), 9);
  if (!digits || *digits < 0) return std::nullopt;
  const Nanos hours = *digits / (10'000 * kSecond);
  const Nanos minutes = *digits / (100 * kSecond) % 100;
  const Nanos rest = *digits % (100 * kSecond);
  if (hours > 23 || minutes > 59 || rest >= 61 * kSecond) return std::nullopt;
  return (hours * 60 + minutes) * 60 * kSecond + rest;
}

}  // namespace kalmand
