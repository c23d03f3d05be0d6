// Where the live page gets its map tiles. The server itself never fetches one.
#pragma once

#include <string>

namespace kalmand {

struct MapTiles {
  // Throws Error unless a browser can use these.
  void Check() const;
  // Such as "https://tiles.example:8443", or empty if there are no tiles.
  [[nodiscard]] std::string Origin() const;

  std::string url = {};
  std::string attribution = {};
};

}  // namespace kalmand
