#include "server/runtime/map_tiles.h"

#include <algorithm>
#include <regex>

#include "core/base/text.h"

namespace kalmand {

// The URL may hold a key, so no error repeats it.
void MapTiles::Check() const {
  constexpr const char* kFlag = "--map-tiles";
  if (!IsUtf8(attribution)) Reject("--map-attribution", "is not UTF-8");
  if (url.empty()) {
    if (!attribution.empty()) Reject("--map-attribution", "needs --map-tiles");
    return;
  }
  if (url.size() > 2000 || std::ranges::any_of(url, [](char c) { return c <= ' ' || c > '~'; }))
    Reject(kFlag, "must be at most 2000 ASCII characters, with no spaces");
  // It goes into a Content-Security-Policy, which can name nothing else.
  if (!std::regex_match(Origin(), std::regex(R"(https?://[A-Za-z\d.-]+(:\d{1,5})?)"))) {
    Reject(kFlag,
           "must begin with http:// or https://, and then one host's name or IPv4 address, as in "
           "https://tiles.example/{z}/{x}/{y}.png");
  }
  const auto has = [&](const char* part) { return url.find(part) != std::string::npos; };
  if (!has("{z}") || !has("{x}") || !(has("{y}") || has("{-y}")))
    Reject(kFlag, "must have {z}, {x} and {y}");
  if (std::regex_replace(url, std::regex(R"(\{(z|x|-?y)\})"), "").find_first_of("{}") !=
      std::string::npos)
    Reject(kFlag, "may have only z, x, y and -y in braces");
}

std::string MapTiles::Origin() const {
  const std::size_t slashes = url.find("://");
  return slashes == std::string::npos ? "" : url.substr(0, url.find_first_of("/?", slashes + 3));
}

}  // namespace kalmand
