// Reads the file of --tokens.
#pragma once

#include <array>
#include <map>
#include <string>
#include <string_view>

#include "server/access/grant.h"

namespace kalmand {

// A token's SHA-256. Tokens are only ever compared as these, so the time that a comparison takes
// cannot lead a guess towards one.
using Digest = std::array<unsigned char, 32>;

Digest DigestOf(std::string_view token);

// Each line is TOKEN ROLE [PREFIX]. Throws an Error that gives the line, and none of its text.
std::map<Digest, Grant> ReadTokenFile(const std::string& path);

}  // namespace kalmand
