#pragma once

#include <cstddef>

namespace kalmand {

// How many places one client may hold, so that some are always left for the others.
constexpr std::size_t OneClientsShare(std::size_t places) { return places - places / 4; }

}  // namespace kalmand
