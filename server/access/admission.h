// Authentication, and the limits on each client.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "server/access/token_file.h"
#include "server/runtime/limits.h"

namespace kalmand {

// Who may come in, how many at once, and how fast. A client is a token, or on a server with none,
// an address. Thread-safe.
class Admission {
 public:
  // What a client holds one of while a call is open. A probe needs no token.
  enum class Place : std::uint8_t { kCall, kStream, kProbe, kHttpQuery, kHttpStream };

  class Pass;

  // With no file, everyone is an admin. Throws Error if the file is bad.
  Admission(std::string token_file, const Limits& limits);

  [[nodiscard]] bool wants_tokens() const { return !token_file_.empty(); }
  // `authorization` is the header's value. Throws Error: kUnauthenticated, or kLimit.
  Pass Admit(Place place, std::string_view authorization, const std::string& address);

  // Reads the file again, keeping the old tokens if it is bad, and forgets clients that have gone.
  // For one thread.
  void Refresh();

 private:
  using Clock = std::chrono::steady_clock;
  using Counts = std::array<std::atomic<std::size_t>, 5>;  // By Place.

  struct Caller {
    explicit Caller(Grant grant) : grant(std::move(grant)) {}

    const Grant grant;
    std::atomic<bool> is_revoked = false;
    std::atomic<Clock::time_point> paid_until;  // At the allowed rate, for all that it has sent.
    Counts held{};
  };

  std::shared_ptr<Caller> Identify(Place place, std::string_view authorization,
                                   const std::string& address);
  void Adopt(const std::map<Digest, Grant>& grants);

  const std::string token_file_;
  const Limits limits_;
  Counts held_{};
  std::string file_problem_;  // For Refresh alone.

  std::mutex mutex_;
  // Guarded by mutex_:
  std::map<Digest, std::shared_ptr<Caller>> by_token_;
  std::unordered_map<std::string, std::shared_ptr<Caller>> by_address_;
};

// One open call's place. It must not outlive the Admission that gave it.
class Admission::Pass {
 public:
  Pass(Pass&&) = default;
  Pass& operator=(Pass&&) = delete;
  ~Pass();

  // Throws Error once the token's line has changed or gone.
  [[nodiscard]] const Grant& grant() const;
  // The same for all of one client's calls.
  [[nodiscard]] const void* client() const { return caller_.get(); }

  // Counts them against the client's rate, and returns how long its stream should now pause.
  std::chrono::nanoseconds Charge(std::size_t events) const;  // NOLINT(modernize-use-nodiscard)

 private:
  friend class Admission;
  Pass(Admission& admission, std::shared_ptr<Caller> caller, Place place);

  Admission& admission_;
  std::shared_ptr<Caller> caller_;
  std::size_t place_;
};

}  // namespace kalmand
