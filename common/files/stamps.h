// Times as text, read and written exactly: a double would lose an epoch stamp's nanoseconds.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "core/base/nanos.h"

namespace kalmand {

// A decimal number of units that are 10^digits nanoseconds each: 9 for seconds. It rounds to the
// nearest nanosecond. One that is too large comes back just beyond kTimeLimit.
std::optional<Nanos> ParseDecimalTime(std::string_view text, int digits);

// YYYY-MM-DD, 'T' or a space, hh:mm[:ss[.fraction]], and then Z, an offset, or nothing for UTC.
std::optional<Nanos> ParseIsoTime(std::string_view text);

// Decimal seconds, with no trailing zeros.
std::string FormatSeconds(Nanos time);

}  // namespace kalmand
