#pragma once

namespace kalmand {

// The project's, such as "0.1.0".
const char* Version();

}  // namespace kalmand
