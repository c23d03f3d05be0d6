// The shared store's tables, which docs/reference/stored-format.md explains.
#pragma once

#include "common/postgres/postgres.h"

namespace kalmand {

// Makes them if need be. Throws Error if they are not of a format that this version reads.
void PrepareSchema(Postgres& database);

}  // namespace kalmand
