#include "client/library/retry_queue.h"

#include <random>

#include "core/base/text.h"

namespace kalmand {
namespace {

std::uint64_t RandomProducer() {
  std::random_device random;
  return std::uniform_int_distribution<std::uint64_t>(1)(random);
}

}  // namespace

RetryQueue::RetryQueue(const v1::Session& session, std::function<void(const v1::Outcome&)> listener)
    : session_id(session.spec().id()),
      states(static_cast<std::size_t>(session.states_size())),
      revision(session.revision()),
      producer(RandomProducer()),
      listener(std::move(listener)) {}

std::size_t RetryQueue::ReplyBytes(Want want) const {
  // With this, the most that a request holds stays under the server's 100,000 events.
  if (want == Want::kNothing) return 8;
  return 32 + sizeof(double) * states * (want == Want::kCovariance ? states + 2 : 2);
}

void RetryQueue::Absorb(const v1::BatchResult& result, std::size_t count) {
  last_reply = std::chrono::steady_clock::now();
  store_problem = Printable(result.store_problem());
  if (const std::optional<Error> refusal = RefusalOf(result, sent + count); !refusal) {
    if (count > 0) answered = std::max(answered, sent + count);
  } else if (refusal->code() != Error::Code::kOutOfSequence) {
    return Fail(*refusal);
  } else if (sent == dropped) {
    return Fail({Error::Code::kOutOfSequence,
                 "session " + Quoted(session_id) + " lacks events that were durable, as it would " +
                     "if restored from a backup or created again; open it again (" +
                     refusal->what() + ")"});
  }
  for (; dropped < std::min(answered, result.durable_sequence()); ++dropped) held.pop_front();
  // This skips what the server kept through a reconnect, and goes back for what it lost.
  sent = std::clamp<std::uint64_t>(result.last_sequence(), dropped, answered);
}

void RetryQueue::Fail(Error error) {
  failure = std::move(error);
  held.clear();
}

std::optional<Error> RefusalOf(const v1::BatchResult& result, std::uint64_t last_sent) {
  if (result.outcomes().empty() || result.last_sequence() >= last_sent) return std::nullopt;
  // The first may be a repeat, with an answer of its own.
  const v1::Outcome& outcome = *result.outcomes().rbegin();
  const std::string reason = Printable(outcome.reason());
  switch (outcome.cause()) {
    case v1::Outcome::CAUSE_UNKNOWN_SESSION:
      return Error(Error::Code::kNotFound, reason);
    case v1::Outcome::CAUSE_OUT_OF_SEQUENCE:
      return Error(Error::Code::kOutOfSequence, reason);
    case v1::Outcome::CAUSE_DAMAGED_SESSION:
      return Error(Error::Code::kDamaged, reason);
    case v1::Outcome::CAUSE_DENIED:
      return Error(Error::Code::kDenied, reason);
    case v1::Outcome::CAUSE_REVISED:
      return Error(Error::Code::kRevised, reason);
    default:
      return Error(Error::Code::kInvalid, reason);
  }
}

}  // namespace kalmand
