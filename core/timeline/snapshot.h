// A timeline as bytes: a kalmand.v1.StoredTimeline. One that is restored answers every later event
// exactly as the original would.
#pragma once

#include <string>
#include <string_view>

#include "core/timeline/timeline.h"

namespace kalmand {

std::string SaveSnapshot(const Timeline& timeline);

// The bytes may come from a client. If they do not fit the timeline's model, this throws Error and
// nothing has changed.
void RestoreSnapshot(std::string_view bytes, Timeline& timeline);

}  // namespace kalmand
