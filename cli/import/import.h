// kalmanctl import: robot_localization's settings as a model that carries its mapping.
#pragma once

#include <iosfwd>
#include <string>
#include <vector>

namespace kalmand {

// Returns the model's text. `node` chooses among several filters, and may be empty. What has no
// effect goes to `notes` too. Throws an Error that names the setting.
std::string ImportSettings(const std::vector<std::string>& paths, const std::string& node,
                           std::ostream& notes);

}  // namespace kalmand
