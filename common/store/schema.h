// The embedded store's tables, which docs/reference/stored-format.md explains.
#pragma once

#include "common/store/sqlite.h"

namespace kalmand {

// Whether the database has tables yet. Throws Error if they are not of a format that this version
// reads.
bool HasSchema(Sqlite& database);

// From no tables, or those of an earlier format. Call it within a transaction.
void UpgradeSchema(Sqlite& database);

}  // namespace kalmand
