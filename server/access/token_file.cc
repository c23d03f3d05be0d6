#include "server/access/token_file.h"

#include <openssl/sha.h>

#include <algorithm>
#include <sstream>

#include "common/files/text_file.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr std::size_t kShortestToken = 16;

}  // namespace

Digest DigestOf(std::string_view token) {
  Digest digest{};
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), digest.data());
  return digest;
}

std::map<Digest, Grant> ReadTokenFile(const std::string& path) {
  TextFile file(path);
  std::map<Digest, Grant> grants;
  for (std::string line; file.ReadLine(line);) {
    const std::string place = file.name() + ":" + std::to_string(file.line_number());
    std::string token;
    std::string role;
    std::string rest;
    Grant grant;
    std::istringstream words(line);
    words >> token >> role >> grant.prefix;
    constexpr std::string_view kGroup = "group=";
    for (; words >> rest && rest.starts_with(kGroup) && rest != kGroup; rest.clear())
      grant.groups.push_back(rest.substr(kGroup.size()));
    if (token.empty() || token.starts_with('#')) continue;
    constexpr std::array kRoles{Role::kRead, Role::kWrite, Role::kAdmin};
    const auto* const named = std::ranges::find(kRoles, role, NameOf);
    if (named == kRoles.end() || !rest.empty() || grant.prefix.starts_with('#')) {
      Reject(place,
             "a line is TOKEN ROLE [PREFIX [group=NAME ...]], where ROLE is read, write or admin; "
             "a comment takes a "
             "line of its own");
    }
    grant.role = *named;
    if (token.size() < kShortestToken ||
        !std::ranges::all_of(token, [](char c) { return c > ' ' && c <= '~'; })) {
      Reject(place, "a token is at least " + std::to_string(kShortestToken) +
                        " ASCII characters; `openssl rand -hex 24` makes one");
    }
    if (!grants.emplace(DigestOf(token), grant).second)
      Reject(place, "its token is on an earlier line too");
  }
  return grants;
}

}  // namespace kalmand
