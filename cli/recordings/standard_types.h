// The layouts of ROS 2's common messages, for bags from before Iron, which store none.
#pragma once

#include <string>

#include "cli/recordings/schema.h"

namespace kalmand {

const Definitions& StandardDefinitions();

// One of them and all that it uses, as a bag stores them.
std::string JoinedDefinition(const std::string& type);

}  // namespace kalmand
