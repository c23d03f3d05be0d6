// WatchEstimates.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "kalmand/v1/estimator.pb.h"
#include "server/sessions/catalog.h"

namespace kalmand {

// One watcher's view of the sessions. It compares versions when asked, so events pay nothing for
// watchers and nothing queues up behind a slow one. Not thread-safe.
class Watch {
 public:
  // Throws Error for a bad rate.
  Watch(const Catalog& catalog, const v1::WatchEstimatesRequest& request);

  // The least time from the end of one round to the start of the next.
  [[nodiscard]] std::chrono::nanoseconds interval() const { return interval_; }

  // Sets `response` to a serialised WatchEstimatesResponse of what changed. Returns false if that
  // filled up before the round's end.
  bool Collect(std::string& response);

 private:
  struct Watched {
    std::string id;
    std::weak_ptr<LiveSession> session;
    std::uint64_t sent_version = 0;
  };

  void RefreshWatched() const;
  void Reselect(const Registry& registry);

  const Catalog& catalog_;
  v1::Selector selector_;
  std::chrono::nanoseconds interval_;
  std::uint64_t generation_ = 0;
  std::vector<Watched> watched_;  // In order of id.
  std::vector<std::string> deleted_;
  std::size_t next_ = 0;
};

}  // namespace kalmand
