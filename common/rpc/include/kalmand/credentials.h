#pragma once

#include <string>

namespace kalmand {

// How a client proves who it is, and checks who the server is. Files are in PEM.
struct Credentials {
  std::string token = {};
  bool tls = false;  // Each of the rest turns it on too.
  std::string ca_file =
      {};  // Who signed the server's certificate. Default: the system's authorities.
  std::string cert_file = {};  // The client's own certificate, for mutual TLS.
  std::string key_file = {};
  std::string server_name = {};  // The name in the server's certificate. Default: the address's.
};

}  // namespace kalmand
