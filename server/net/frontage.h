#pragma once

#include <cstddef>

#include "server/net/address.h"

namespace kalmand {

class Certificates;
class Gate;
class Service;

// What either transport is made from. All of it must outlive that.
struct Frontage {
  const Address& address;
  std::size_t most_connections;
  const Certificates& certificates;
  Gate& gate;
  Service& service;
};

}  // namespace kalmand
