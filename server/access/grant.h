// Authorisation: a role, and a prefix of session ids.
#pragma once

#include <string>

namespace kalmand {

namespace v1 {
class Selector;
}

// Each may do all that the earlier ones may.
enum class Role { kRead, kWrite, kAdmin };

// What a caller may do. Each check throws Error::Code::kDenied.
struct Grant {
  void Require(Role needed) const;
  // It says nothing of whether the session exists.
  void Require(Role needed, const std::string& session_id) const;
  // For what tells of the whole server.
  void RequireAllSessions() const;
  // The part of the selection that it may read. One that names other sessions is refused.
  [[nodiscard]] v1::Selector Narrow(const v1::Selector& selector) const;

  bool operator==(const Grant&) const = default;

  Role role = Role::kAdmin;
  std::string prefix = {};
};

const char* NameOf(Role role);

}  // namespace kalmand
