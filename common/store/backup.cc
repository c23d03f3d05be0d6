#include "common/store/backup.h"

#include <fcntl.h>

#include "common/store/directory.h"
#include "common/store/schema.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

void RequireNoStoreAt(const std::filesystem::path& directory) {
  for (const char* name : {StoreDirectory::kDatabase, "kalmand.db-wal", kDamagedCopy}) {
    if (std::filesystem::exists(directory / name))
      Reject(Printable(directory.string()), "already holds a store; choose a new directory");
  }
}

Verification CopyAndVerify(Sqlite& database, const std::string& path) {
  database.Run("VACUUM INTO ?", Sqlite::Text{path});
  const Descriptor file(path, O_RDONLY);
  file.Sync();
  posix_fadvise(file.number(), 0, 0, POSIX_FADV_DONTNEED);  // To read what the disk has.
  return VerifyDatabase(path);
}

}  // namespace

void RequireStoreAt(const std::filesystem::path& directory) {
  // A URL may hold a password, so it is not repeated.
  if (directory.native().find("://") != std::string::npos) {
    Reject("--store", "must be the directory of an embedded store; PostgreSQL has pg_dump");
  }
  if (!std::filesystem::exists(directory / StoreDirectory::kDatabase)) {
    Reject(Printable(directory.string()), "is not a store; give the server's --store directory");
  }
}

Verification BackUpStore(const std::filesystem::path& directory,
                         const std::filesystem::path& destination) {
  RequireStoreAt(directory);
  const std::filesystem::path source =
      std::filesystem::absolute(directory / StoreDirectory::kDatabase);
  RequireNoStoreAt(destination);
  const Witness witness(directory);  // First, since a running server moves both on.
  Sqlite database(source, Sqlite::Access::kReadOnly);
  const std::int64_t commits =
      HasSchema(database) ? database.Number("SELECT commits FROM store") : 0;
  witness.Require(commits);

  const StoreDirectory copy(destination);
  RequireNoStoreAt(destination);  // Another backup may have held the lock.
  const std::string unfinished = copy.database().string() + ".unfinished";
  std::filesystem::remove(unfinished);
  Verification found;
  try {
    found = CopyAndVerify(database, unfinished);
  } catch (const std::exception& failure) {
    std::filesystem::remove(unfinished);
    Reject("no backup was made in " + Printable(destination.string()), failure.what());
  }
  std::filesystem::rename(unfinished,
                          found.problems.empty() ? copy.database() : copy.path() / kDamagedCopy);
  // With this, a server does not start an empty store beside a damaged copy.
  copy.NoteCommits(commits);
  Descriptor(copy.path(), O_RDONLY).Sync();
  return found;
}

}  // namespace kalmand
