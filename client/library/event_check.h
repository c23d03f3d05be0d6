#pragma once

#include <cstddef>

#include "common/sessions/opened_spec.h"
#include "core/base/text.h"
#include "kalmand/error.h"
#include "kalmand/v1/event.pb.h"

namespace kalmand {

// Throws Error for an event that no server could read, however often it were sent.
inline std::size_t CheckedSizeOf(const v1::Event& event) {
  // With a full request before it, this is still under the server's 4 MiB.
  constexpr std::size_t kLargestEvent = 3U << 20U;
  const auto check = [](const std::string& name, std::string_view field) {
    if (!IsUtf8(name)) Reject(field, Quoted(name) + " is not UTF-8");
  };
  RequireNoRevision(event);
  check(event.update().sensor(), "update.sensor");
  for (const auto& entry : event.set_parameters().values()) check(entry.first, "set_parameters");
  const std::size_t bytes = event.ByteSizeLong();
  if (bytes > kLargestEvent) Reject("event", "is larger than 3 MiB");
  return bytes;
}

}  // namespace kalmand
