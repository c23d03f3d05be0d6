// One sentence of NMEA 0183.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "core/base/nanos.h"

namespace kalmand {

class NmeaSentence {
 public:
  enum class Checksum { kRight, kWrong, kMissing };

  // From after its '$' to the end of its line. The text must outlive it.
  explicit NmeaSentence(std::string_view text);

  // "GGA" and so on, whatever the talker. Empty if it is proprietary, or no sentence.
  [[nodiscard]] std::string_view kind() const;
  [[nodiscard]] Checksum checksum() const { return checksum_; }

  // Fields count from 1. One that is empty, missing or unreadable gives "", NaN or nothing.
  [[nodiscard]] std::string_view Text(std::size_t field) const;
  [[nodiscard]] double Number(std::size_t field) const;
  // From dddmm.mmm, and the hemisphere after it.
  [[nodiscard]] double Degrees(std::size_t field) const;
  // From hhmmss.sss.
  [[nodiscard]] std::optional<Nanos> TimeOfDay(std::size_t field) const;

 private:
  std::vector<std::string_view> fields_;
  Checksum checksum_ = Checksum::kMissing;
};

}  // namespace kalmand
