#include "server/access/grant.h"

#include "core/base/text.h"
#include "core/group/group.h"
#include "core/model/fields.h"
#include "kalmand/error.h"
#include "kalmand/v1/session.pb.h"
#include "server/runtime/limits.h"

namespace kalmand {
namespace {

[[noreturn]] void FailOutside(const Grant& grant, const std::string& what) {
  throw Error(Error::Code::kDenied,
              "the token covers ids that begin with " + Quoted(grant.prefix) + ", and not " + what);
}

}  // namespace

const char* NameOf(Role role) {
  return role == Role::kRead ? "read" : role == Role::kWrite ? "write" : "admin";
}

void Grant::Require(Role needed) const {
  if (role >= needed) return;
  throw Error(Error::Code::kDenied, std::string("this needs the role ") + NameOf(needed) +
                                        ", and the token's is " + NameOf(role));
}

void Grant::Require(Role needed, const std::string& session_id) const {
  Require(needed);
  if (!session_id.starts_with(prefix)) FailOutside(*this, Quoted(session_id));
}

void Grant::RequireGroup(Role needed, const std::string& name) const {
  if (name.starts_with(OwnGroupOf({}))) return Require(needed, name.substr(1));
  Require(needed);
  if (groups.empty() ? name.starts_with(prefix) : std::ranges::count(groups, name) > 0) return;
  throw Error(Error::Code::kDenied, "the token does not cover the group " + Quoted(name));
}

void Grant::RequireAllSessions() const {
  if (!prefix.empty()) FailOutside(*this, "the whole server");
}

v1::Selector Grant::Narrow(const v1::Selector& selector) const {
  CheckAtMost(static_cast<std::size_t>(selector.ids_size()), Limits::kIdsInSelector,
              "selector.ids");
  for (const std::string& id : selector.ids()) Require(Role::kRead, id);
  v1::Selector narrowed = selector;
  if (prefix.starts_with(selector.prefix())) narrowed.set_prefix(prefix);
  Require(Role::kRead, narrowed.prefix());
  return narrowed;
}

}  // namespace kalmand
