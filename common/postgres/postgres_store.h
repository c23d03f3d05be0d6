// The Store that many servers share.
#pragma once

#include <memory>
#include <string>

#include "common/store/store.h"

namespace kalmand {

bool IsPostgresUrl(const std::string& place);
// For a message that may quote one, with its password.
std::string WithoutUrls(std::string text);

// The store that servers share, made if need be. Throws Error if it is out of reach or too new.
std::unique_ptr<Store> OpenPostgresStore(const std::string& url);

}  // namespace kalmand
