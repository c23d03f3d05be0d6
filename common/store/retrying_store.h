#pragma once

#include <memory>

#include "common/store/store.h"
#include "kalmand/error.h"

namespace kalmand {

// A failure to open that waiting does not mend, such as a wrong path or password, or another
// server's lock.
class UnusableStore : public Error {
 public:
  using Error::Error;
};

// What `open` gives, if it can. If the database is down or the disk is full, it is a store whose
// calls each try to open that, and fail until one does. It throws any other Error at once.
std::unique_ptr<Store> OpenNowOrLater(const std::function<std::unique_ptr<Store>()>& open,
                                      bool is_shared);

}  // namespace kalmand
