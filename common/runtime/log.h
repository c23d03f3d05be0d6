// The log, on standard error. This keeps spdlog's headers out of other files.
#pragma once

#include <string>
#include <string_view>

namespace kalmand {

// "debug", "info", "warn", "error" or "off".
void SetLogLevel(const std::string& level);

// Each entry is then one JSON object, with its time, level and message.
void LogAsJson();

// Users' text must come through Quoted(), so that one entry is one line.
void LogDebug(std::string_view message);
void LogInfo(std::string_view message);
void LogWarning(std::string_view message);
void LogError(std::string_view message);

}  // namespace kalmand
