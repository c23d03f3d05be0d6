// What is known of a session without loading it: its spec, less the model and the snapshot.
#pragma once

#include <chrono>
#include <string>

#include "common/store/store.h"
#include "kalmand/error.h"
#include "kalmand/v1/estimator.pb.h"

namespace kalmand {

// Immutable.
class SessionHeader {
 public:
  explicit SessionHeader(v1::SessionSpec spec);
  // A stored one. If its record is damaged, it has only an id.
  explicit SessionHeader(const CatalogEntry& entry);

  [[nodiscard]] const std::string& id() const { return spec_.id(); }
  [[nodiscard]] const v1::SessionSpec& spec() const { return spec_; }
  // Empty if the record was sound.
  [[nodiscard]] const std::string& damage() const { return damage_; }

  // By its prefix, labels and group. Registry looks its ids up.
  [[nodiscard]] bool Matches(const v1::Selector& selector) const;
  // Whether so long a silence is more than its time to live.
  [[nodiscard]] bool HasExpired(std::chrono::nanoseconds silence) const;
  // The same error, saying whose it is if it tells of damage.
  [[nodiscard]] Error Attribute(const Error& error) const;

 private:
  v1::SessionSpec spec_;
  std::string damage_;
};

[[noreturn]] void FailNotFound(const std::string& id);

}  // namespace kalmand
