#include "server/access/admission.h"

#include <strings.h>

#include <utility>

#include "common/runtime/log.h"
#include "core/base/nanos.h"
#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// A client may be this far ahead of its rate before its streams pause. Its other calls cannot be
// slowed, so at twice this they are refused.
constexpr auto kBurst = std::chrono::seconds(1);

struct PlaceLimit {
  std::size_t most;
  const char* name;
};

PlaceLimit LimitOn(Admission::Place place, const Limits& limits) {
  switch (place) {
    case Admission::Place::kCall:
      return {10'000, "calls at once"};
    case Admission::Place::kStream:
      return {limits.streams, "streams (--max-streams)"};
    case Admission::Place::kProbe:
      return {1000, "health calls at once"};
    // Far fewer than there are HTTP connections, so that they cannot keep a probe waiting.
    case Admission::Place::kHttpQuery:
      return {64, "HTTP requests at once"};
    case Admission::Place::kHttpStream:
      break;
  }
  return {128, "HTTP streams"};
}

std::string_view BearerOf(std::string_view authorization) {
  constexpr std::string_view kScheme = "Bearer ";
  if (authorization.size() <= kScheme.size() ||
      strncasecmp(authorization.data(), kScheme.data(), kScheme.size()) != 0) {
    throw Error(Error::Code::kUnauthenticated,
                "this server needs a token, as the header 'authorization: Bearer TOKEN'");
  }
  return authorization.substr(kScheme.size());
}

}  // namespace

Admission::Admission(std::string token_file, const Limits& limits)
    : token_file_(std::move(token_file)), limits_(limits) {
  if (!wants_tokens()) return;
  Adopt(ReadTokenFile(token_file_));
  if (by_token_.empty()) Reject(Printable(token_file_), "has no tokens");
}

Admission::Pass Admission::Admit(Place place, std::string_view authorization,
                                 const std::string& address) {
  Pass pass(*this, Identify(place, authorization, address), place);
  const auto [most, name] = LimitOn(place, limits_);
  if (pass.caller_->held[pass.place_] > OneClientsShare(most)) {
    throw Error(Error::Code::kLimit, "this client has its share, " +
                                         std::to_string(OneClientsShare(most)) +
                                         ", of the limit of " + std::to_string(most) + " " + name);
  }
  if (held_[pass.place_] > most) {
    throw Error(Error::Code::kLimit,
                "the server has reached its limit of " + std::to_string(most) + " " + name);
  }
  if (place == Place::kCall || place == Place::kHttpQuery) {
    if (pass.caller_->paid_until.load() > Clock::now() + 2 * kBurst) {
      throw Error(Error::Code::kLimit, "this client is past the limit of " +
                                           Exact(limits_.client_rate) +
                                           " events and calls a second (--client-rate)");
    }
    pass.Charge(1);
  }
  return pass;
}

std::shared_ptr<Admission::Caller> Admission::Identify(Place place, std::string_view authorization,
                                                       const std::string& address) {
  if (!wants_tokens() || place == Place::kProbe) {
    const std::scoped_lock lock(mutex_);
    std::shared_ptr<Caller>& caller = by_address_[address];
    if (!caller) caller = std::make_shared<Caller>(Grant());
    return caller;
  }
  const Digest digest = DigestOf(BearerOf(authorization));
  const std::scoped_lock lock(mutex_);
  const auto found = by_token_.find(digest);
  if (found == by_token_.end())
    throw Error(Error::Code::kUnauthenticated, "the server does not know this token");
  return found->second;
}

void Admission::Refresh() {
  try {
    if (wants_tokens()) Adopt(ReadTokenFile(token_file_));
    file_problem_.clear();
  } catch (const Error& error) {
    if (std::exchange(file_problem_, error.what()) != error.what())
      LogError(file_problem_ + "; the tokens stay as they were");
  }
  const Clock::time_point now = Clock::now();
  const std::scoped_lock lock(mutex_);
  std::erase_if(by_address_, [&](const auto& entry) {
    return entry.second.use_count() == 1 && entry.second->paid_until.load() < now;
  });
}

void Admission::Adopt(const std::map<Digest, Grant>& grants) {
  const std::scoped_lock lock(mutex_);
  std::size_t changes = std::erase_if(by_token_, [&](const auto& entry) {
    const auto kept = grants.find(entry.first);
    return entry.second->is_revoked = kept == grants.end() || kept->second != entry.second->grant;
  });
  for (const auto& [digest, grant] : grants) {
    if (by_token_.contains(digest)) continue;
    by_token_[digest] = std::make_shared<Caller>(grant);
    ++changes;
  }
  if (changes > 0) LogInfo("read " + Counted(grants.size(), "token"));
}

Admission::Pass::Pass(Admission& admission, std::shared_ptr<Caller> caller, Place place)
    : admission_(admission), caller_(std::move(caller)), place_(static_cast<std::size_t>(place)) {
  ++admission_.held_[place_];
  ++caller_->held[place_];
}

Admission::Pass::~Pass() {
  if (!caller_) return;
  --admission_.held_[place_];
  --caller_->held[place_];
}

const Grant& Admission::Pass::grant() const {
  // Not kUnauthenticated: the token may only have a new role, which a new call will get.
  if (caller_->is_revoked)
    throw Error(Error::Code::kUnavailable, "the token was changed or withdrawn");
  return caller_->grant;
}

std::chrono::nanoseconds Admission::Pass::Charge(std::size_t events) const {
  const std::chrono::nanoseconds cost(
      ToNanos(static_cast<double>(events) / admission_.limits_.client_rate));
  const Clock::time_point now = Clock::now();
  Clock::time_point before = caller_->paid_until;
  while (!caller_->paid_until.compare_exchange_weak(before, std::max(before, now) + cost)) {
  }
  return std::max(before, now) + cost - now - kBurst;
}

}  // namespace kalmand
