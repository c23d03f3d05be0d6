// What is known of a session without loading it: its spec as created, less the model and the
// snapshot, and with its present labels and time to live.
#pragma once

#include <atomic>
#include <chrono>
#include <mutex>
#include <string>

#include "common/store/store.h"
#include "kalmand/error.h"
#include "kalmand/v1/estimator.pb.h"

namespace kalmand {

// Thread-safe.
class SessionHeader {
 public:
  explicit SessionHeader(v1::SessionSpec spec);
  // A stored one. If its record is damaged, it has only an id.
  explicit SessionHeader(const CatalogEntry& entry);

  [[nodiscard]] const std::string& id() const { return spec_.id(); }
  [[nodiscard]] const std::string& group() const { return spec_.group(); }
  [[nodiscard]] v1::SessionSpec spec() const;
  // Empty if the record was sound.
  [[nodiscard]] const std::string& damage() const { return damage_; }

  // Takes the labels and the time to live of a stored record, if it is a later one.
  void Hear(SessionKey key, std::string_view record);
  // Grows whenever any header does so.
  static std::uint64_t changes();

  // By its prefix, labels and group. Registry looks its ids up.
  [[nodiscard]] bool Matches(const v1::Selector& selector) const;
  // Whether so long a silence is more than its time to live.
  [[nodiscard]] bool HasExpired(std::chrono::nanoseconds silence) const;
  // The same error, saying whose it is if it tells of damage.
  [[nodiscard]] Error Attribute(const Error& error) const;

 private:
  void NoteTimeToLive();

  mutable std::mutex mutex_;
  // Guarded by mutex_, but for the id and the group, which never change:
  v1::SessionSpec spec_;
  std::uint64_t changes_ = 0;
  std::atomic<double> time_to_live_ = 0;  // Infinite if it has none.
  std::string damage_;
};

// Throws Error if they pass a limit.
void CheckLabels(const v1::SessionSpec& spec);

[[noreturn]] void FailNotFound(const std::string& id);

}  // namespace kalmand
