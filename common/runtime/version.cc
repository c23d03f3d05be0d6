#include "common/runtime/version.h"

namespace kalmand {

const char* Version() { return KALMAND_VERSION; }

}  // namespace kalmand
