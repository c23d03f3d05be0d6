#include "server/net/address.h"

#include <netdb.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstring>

#include "core/base/text.h"

namespace kalmand {

Address::Address(std::string_view text, std::string_view flag) {
  const std::size_t colon = text.rfind(':');
  const std::string_view digits = text.substr(colon + 1);
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), port_);
  if (colon == std::string_view::npos || colon == 0 || error != std::errc() ||
      end != digits.end()) {
    Reject(flag, Quoted(text) + " is not HOST:PORT");
  }
  host_ = text.substr(0, colon);
  const std::string bare =
      host_.starts_with('[') && host_.ends_with(']') ? host_.substr(1, host_.size() - 2) : host_;

  addrinfo wanted{};
  wanted.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (const int failure = getaddrinfo(bare.c_str(), nullptr, &wanted, &found); failure != 0) {
    Reject(flag, "cannot find " + Quoted(host_) + ": " + gai_strerror(failure));
  }
  for (const addrinfo* one = found; one != nullptr; one = one->ai_next) {
    sockaddr_storage address{};
    std::memcpy(&address, one->ai_addr, one->ai_addrlen);
    if (std::ranges::count(resolved_, HostOf(address), HostOf) == 0) resolved_.push_back(address);
  }
  freeaddrinfo(found);
}

bool Address::is_loopback() const {
  return std::ranges::all_of(
      resolved_, [](const std::string& host) { return host.starts_with("127.") || host == "::1"; },
      HostOf);
}

std::string HostOf(const sockaddr_storage& address) {
  std::array<char, NI_MAXHOST> text{};
  getnameinfo(reinterpret_cast<const sockaddr*>(&address), sizeof(address), text.data(),
              text.size(), nullptr, 0, NI_NUMERICHOST);
  std::string host = text.data();
  if (host.starts_with("::ffff:") && host.find('.') != std::string::npos)
    host.erase(0, host.rfind(':') + 1);
  return host;
}

}  // namespace kalmand
