// The commands that work on a whole server or store.
#include <iostream>

#include "cli/kalmanctl/commands.h"
#include "client/library/health.h"
#include "common/postgres/postgres_store.h"
#include "common/store/backup.h"
#include "common/store/migrate.h"
#include "common/store/sqlite_store.h"
#include "core/base/text.h"

namespace kalmand {

void HealthCommand(const Arguments& arguments) {
  RequireHealthy(arguments.server, CredentialsOf(arguments));
  std::cout << "serving\n";
}

void BackupCommand(const Arguments& arguments) {
  const Verification found = BackUpStore(arguments.store, arguments.directory);
  for (const std::string& problem : found.problems) std::cerr << problem << '\n';
  if (!found.problems.empty()) {
    Reject("the copy in " + Printable(arguments.directory) + " is damaged",
           "it has " + Counted(found.sessions, "sound session") + "; to use it, rename " +
               kDamagedCopy + " there to kalmand.db");
  }
  std::cout << "copied the store to " << Printable(arguments.directory) << ", and verified "
            << Counted(found.sessions, "session") << " and " << Counted(found.events, "event")
            << '\n';
}

void MigrateCommand(const Arguments& arguments) {
  if (!IsPostgresUrl(arguments.url)) Reject("URL", "must begin with postgresql://");
  RequireStoreAt(arguments.store);
  const std::unique_ptr<Store> source = OpenDirectoryStore(arguments.store);
  const Migration migration = Migrate(*source, *OpenPostgresStore(arguments.url));
  for (const std::string& problem : migration.problems) std::cerr << problem << '\n';
  std::cout << "copied " << Counted(migration.events, "event") << "; PostgreSQL has "
            << Counted(migration.sessions, "session") << " of this store\n";
  if (!migration.problems.empty())
    Reject("left out", Counted(migration.problems.size(), "session"));
}

}  // namespace kalmand
