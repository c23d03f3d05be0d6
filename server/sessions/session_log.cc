#include "server/sessions/session_log.h"

#include "common/sessions/spec.h"

namespace kalmand {
namespace {

// After a takeover, commits do not gather for this long, in case the last owner is still in use.
constexpr auto kAfterTakeover = std::chrono::seconds(1);

// Returns whether it grew.
bool Raise(std::atomic<std::uint64_t>& value, std::uint64_t to) {
  std::uint64_t before = value;
  while (before < to && !value.compare_exchange_weak(before, to)) continue;
  return before < to;
}

}  // namespace

SessionLog::SessionLog(Committer& committer)
    : committer_(committer), outbox_(std::make_shared<Outbox>(RandomKey(), 1)) {}

SessionLog::SessionLog(Committer& committer, const CatalogEntry& entry)
    : committer_(committer),
      outbox_(std::make_shared<Outbox>(entry.key, 0)),
      heard_epoch_(entry.head.epoch),
      heard_end_(entry.head.end),
      is_stored_(true) {}

bool SessionLog::is_owned() const {
  return !is_shared() || (epoch() >= std::max<Epoch>(heard_epoch_, 1) && !is_fenced());
}

void SessionLog::Create(const SessionHeader& header, const v1::SessionSpec& spec) {
  committer_.Create(outbox_, {header.id(), SealSpec(key(), header.spec()), SealSpec(key(), spec)});
}

void SessionLog::Append(std::string_view payload, Position first, Position end) {
  committer_.Append(outbox_, payload, first, end);
  if (is_shared() && Clock::now() - claimed_.load() < kAfterTakeover) committer_.Hurry();
}

void SessionLog::AddSnapshot(Snapshot snapshot) {
  committer_.AddSnapshot(outbox_, std::move(snapshot));
}

void SessionLog::Delete() {
  is_deleted_ = true;
  committer_.Delete(outbox_);
}

bool SessionLog::DeleteIfUnchanged() {
  if (!is_shared()) {
    Delete();
  } else if (is_settled() && sharing()->DeleteIfEndsAt(key(), std::max(heard_end(), durable()))) {
    is_deleted_ = true;
  } else {
    return false;
  }
  return true;
}

void SessionLog::AwaitStored() {
  if (!is_stored_) committer_.Sync();
  is_stored_ = true;
}

void SessionLog::AwaitEvents() {
  AwaitStored();
  if (!is_settled() && committer_.problem().empty()) committer_.Sync();
}

bool SessionLog::MayHaveLost(const LogHead& reached) const {
  return is_shared() && reached.end > 0 && (epoch() != reached.epoch || durable() < reached.end);
}

SessionLog::News SessionLog::Hear(const LogHead& head) {
  is_stored_ = true;
  return {.owner = Raise(heard_epoch_, head.epoch), .events = Raise(heard_end_, head.end)};
}

std::optional<CatalogEntry> SessionLog::Look(const std::string& id) const {
  std::optional<CatalogEntry> entry = sharing()->Find(id);
  if (entry && entry->key != key()) entry.reset();
  return entry;
}

void SessionLog::Own(const LogHead& claimed) {
  committer_.Renew(outbox_, claimed);
  Raise(heard_end_, claimed.end);
  claimed_ = Clock::now();
}

}  // namespace kalmand
