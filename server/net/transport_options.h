#pragma once

#include <cstddef>

#include "server/net/address.h"

namespace kalmand {

class Certificates;
class Admission;
class Service;

// What either transport is made from. All of it must outlive that.
struct TransportOptions {
  const Address& address;
  std::size_t most_connections;
  const Certificates& certificates;
  Admission& admission;
  Service& service;
};

}  // namespace kalmand
