// Authorisation: a role, a prefix of session ids, and groups.
#pragma once

#include <string>
#include <vector>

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
  // To join it, or to read its members and features. Likewise.
  void RequireGroup(Role needed, const std::string& name) const;
  // For what tells of the whole server.
  void RequireAllSessions() const;
  // The part of the selection that it may read. One that names other sessions is refused.
  [[nodiscard]] v1::Selector Narrow(const v1::Selector& selector) const;

  bool operator==(const Grant&) const = default;

  Role role = Role::kAdmin;
  std::string prefix = {};
  std::vector<std::string> groups = {};  // If there are none, those whose names have the prefix.
};

const char* NameOf(Role role);

}  // namespace kalmand
