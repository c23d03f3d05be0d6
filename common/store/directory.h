// The embedded store's folder: its lock, and syncing.
#pragma once

#include <cstdint>
#include <filesystem>

namespace kalmand {

// An open file or directory. Each call throws Error on failure.
class Descriptor {
 public:
  Descriptor(std::filesystem::path path, int flags);
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor();

  [[nodiscard]] int number() const { return number_; }
  void Sync() const;

 private:
  std::filesystem::path path_;
  int number_;
};

// SQLite takes a damaged or missing write-ahead log for one that ends early, and says nothing. So a
// file beside it counts the commits. That is written after each sync and is not synced itself: it
// may be behind the database, but never ahead.
class Witness {
 public:
  // Reads the count.
  explicit Witness(std::filesystem::path directory);

  // Throws Error if the database has fewer commits than were counted.
  void Require(std::int64_t commits) const;

 private:
  std::filesystem::path directory_;
  std::int64_t counted_ = 0;
};

// A store's directory, held against other servers for as long as this lives.
class StoreDirectory {
 public:
  static constexpr const char* kDatabase = "kalmand.db";

  // Makes it if need be. Throws Error if it cannot, or if another holds it.
  explicit StoreDirectory(const std::filesystem::path& path);

  [[nodiscard]] std::filesystem::path database() const { return path_ / kDatabase; }

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  // See Witness. A failure only leaves that behind.
  void NoteCommits(std::int64_t commits) const;

 private:
  std::filesystem::path path_;
  Descriptor lock_;
  Descriptor witness_;
};

}  // namespace kalmand
