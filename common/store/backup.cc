#include "common/store/backup.h"

#include <fcntl.h>

#include "common/store/directory.h"
#include "common/store/schema.h"
#include "core/base/text.h"

namespace kalmand {

void RequireStoreAt(const std::filesystem::path& directory) {
  // A URL may hold a password, so it is not repeated.
  if (directory.native().find("://") != std::string::npos) {
    Reject("--store", "must be the directory of an embedded store; PostgreSQL has pg_dump");
  }
  if (!std::filesystem::exists(directory / StoreDirectory::kDatabase)) {
    Reject(Printable(directory.string()), "is not a store; give the server's --store directory");
  }
}

void BackUpStore(const std::filesystem::path& directory, const std::filesystem::path& destination) {
  RequireStoreAt(directory);
  const std::filesystem::path source =
      std::filesystem::absolute(directory / StoreDirectory::kDatabase);
  if (std::filesystem::exists(destination / StoreDirectory::kDatabase)) {
    Reject(Printable(destination.string()), "already holds a store; choose a new directory");
  }
  const Witness witness(directory);  // First, since a running server moves both on.
  Sqlite database(source, Sqlite::Access::kReadOnly);
  witness.Require(HasSchema(database) ? database.Number("SELECT commits FROM store") : 0);

  const StoreDirectory copy(destination);
  const std::string unfinished = copy.database().string() + ".unfinished";
  std::filesystem::remove(unfinished);
  try {
    database.Run("VACUUM INTO ?", Sqlite::Text{unfinished});
  } catch (const std::exception& failure) {
    std::filesystem::remove(unfinished);
    Reject("no backup was made in " + Printable(destination.string()), failure.what());
  }
  Descriptor(unfinished, O_RDONLY).Sync();
  std::filesystem::rename(unfinished, copy.database());
  Descriptor(copy.path(), O_RDONLY).Sync();
}

}  // namespace kalmand
