// How expressions reach tables and maps.
#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace kalmand {

// A function of one or two numbers that comes from data. Immutable, so models share it.
class Lookup {
 public:
  Lookup() = default;
  Lookup(const Lookup&) = delete;
  Lookup& operator=(const Lookup&) = delete;
  virtual ~Lookup() = default;

  virtual void AtEach(const double* a, const double* b, double* results,
                      std::size_t count) const = 0;
  // How far apart to take differences for its slopes. 0 if it is a staircase.
  [[nodiscard]] virtual double spacing() const { return 0; }
};

using LookupPtr = std::shared_ptr<const Lookup>;

// By function, and then by the name in its first argument: one for each component of the result.
using Lookups =
    std::map<std::string, std::map<std::string, std::vector<LookupPtr>, std::less<>>, std::less<>>;

}  // namespace kalmand
