// Wording for errors and logs.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace kalmand {

// A user's text in single quotes: escaped to stay on one line, valid UTF-8, and cut if long.
std::string Quoted(std::string_view text);

// The same escapes, with no quotes and no cut.
std::string Printable(std::string_view text);

// A JSON string that is also safe inside an HTML script. Bytes that are not UTF-8 are escaped.
std::string JsonString(std::string_view text);

// "; the nearest is 'x'" for the known name with the fewest edits, or "" if there are none.
std::string NearestHint(std::string_view name, std::span<const std::string> known);

// The shortest text that reads back as the same double.
std::string Exact(double value);

// Three significant digits.
std::string Rounded(double value);

// Nanoseconds as "1.5 s".
std::string InSeconds(std::int64_t duration);

// "1 state" or "2 states".
std::string Counted(std::size_t count, std::string_view noun);

bool IsUtf8(std::string_view text);
bool HasControlCharacter(std::string_view text);

// Throws Error::Code::kInvalid with "field: problem".
[[noreturn]] void Reject(std::string_view field, std::string_view problem);

}  // namespace kalmand
