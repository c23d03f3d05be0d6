// The one exception type of the public libraries.
#pragma once

#include <stdexcept>
#include <string>

namespace kalmand {

// Everything that kalmand throws. what() names the cause in words.
class Error : public std::runtime_error {
 public:
  enum class Code {
    kInvalid,      // A model, event, file or request is malformed.
    kNumeric,      // The model is singular at this state, or a result is not finite.
    kTooLate,      // A time is too far behind the session's clock.
    kTooFarAhead,  // A time is too far ahead of it.
    kNotFound,     // No session has the id.
    kConflict,     // The id belongs to a different session.
    kUnavailable,  // The server cannot be reached, is stopping, or cannot use its store.
    kOther,
    kDamaged,          // Stored data fails its checks.
    kOutOfSequence,    // The server lacks earlier events of this producer.
    kFull,             // The client's buffer has no room.
    kUnauthenticated,  // The server wants a token, and knows none that was given.
    kDenied,           // The token's role or prefix does not cover the call.
    kLimit,            // One of the server's limits is reached.
    kRevised,          // The session's model has changed since the events were written.
  };

  Error(Code code, const std::string& message) : std::runtime_error(message), code_(code) {}

  [[nodiscard]] Code code() const { return code_; }

 private:
  Code code_;
};

}  // namespace kalmand
