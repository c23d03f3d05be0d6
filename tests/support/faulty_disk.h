#pragma once

#include <filesystem>
#include <memory>

#include "tests/support/system.h"

namespace kalmand {

// While one lives, SQLite in this process writes through it to the real disk. In one directory it
// can fail writes, truncations and syncs, and keeps what a power loss would leave.
class FaultyDisk {
 public:
  explicit FaultyDisk(const std::filesystem::path& directory);
  FaultyDisk(const FaultyDisk&) = delete;
  FaultyDisk& operator=(const FaultyDisk&) = delete;
  ~FaultyDisk();

  // Fails `count` operations, after `spared` more. A failed write leaves half of its bytes.
  void Fail(int spared, int count);
  void FailSyncs();
  void Heal() { Fail(0, 0); }
  [[nodiscard]] int failures() const;

  // A directory with each file as it was at its last sync.
  [[nodiscard]] const std::filesystem::path& synced() const { return synced_.path(); }

  struct State;

 private:
  ScratchDirectory synced_;
  std::unique_ptr<State> state_;
};

}  // namespace kalmand
