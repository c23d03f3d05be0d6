#include "common/store/retrying_store.h"

#include <atomic>
#include <mutex>
#include <utility>

namespace kalmand {
namespace {

class RetryingStore final : public Store, public Sharing {
 public:
  RetryingStore(std::function<std::unique_ptr<Store>()> open, bool is_shared, std::string problem)
      : open_(std::move(open)), is_shared_(is_shared), problem_(std::move(problem)) {}

  std::vector<std::size_t> Commit(std::span<const SessionChange> changes, WallTime now) override {
    return Opened().Commit(changes, now);
  }
  std::string ReplaceHeader(SessionKey key, const HeaderEdit& edit) override {
    return Opened().ReplaceHeader(key, edit);
  }
  std::vector<CatalogEntry> ReadCatalog() override { return Opened().ReadCatalog(); }
  std::string ReadSpec(SessionKey key) override { return Opened().ReadSpec(key); }
  LogExtent ReadExtent(SessionKey key) override { return Opened().ReadExtent(key); }
  std::optional<Snapshot> ReadSnapshot(SessionKey key, Position position) override {
    return Opened().ReadSnapshot(key, position);
  }
  std::string ReadLog(SessionKey key, Position position) override {
    return Opened().ReadLog(key, position);
  }
  Position Seek(SessionKey key, Position from, const TimeSpan& span) override {
    return Opened().Seek(key, from, span);
  }
  bool Trim(const Retention& retention, WallTime now) override {
    return is_open_ && store_->Trim(retention, now);
  }
  [[nodiscard]] std::string damage() const override { return is_open_ ? store_->damage() : ""; }
  Sharing* sharing() override { return is_shared_ ? this : nullptr; }

  CatalogEntry Claim(SessionKey key) override { return Shared().Claim(key); }
  std::optional<CatalogEntry> Find(const std::string& id) override { return Shared().Find(id); }
  News ReadNews(const std::string& cursor) override { return Shared().ReadNews(cursor); }
  std::vector<CatalogEntry> ReadLonger(
      std::span<const std::pair<SessionKey, Position>> known) override {
    return Shared().ReadLonger(known);
  }
  bool DeleteIfEndsAt(SessionKey key, Position end) override {
    return Shared().DeleteIfEndsAt(key, end);
  }
  bool ExtendIfEndsAt(SessionKey key, Position first, Position end,
                      std::string_view records) override {
    return Shared().ExtendIfEndsAt(key, first, end, records);
  }
  void AddSnapshot(SessionKey key, const Snapshot& snapshot) override {
    Shared().AddSnapshot(key, snapshot);
  }

 private:
  // An attempt may take seconds, so other callers get the last one's failure meanwhile.
  Store& Opened() {
    if (is_open_) return *store_;
    std::unique_lock lock(mutex_);
    if (!is_open_ && !std::exchange(is_opening_, true)) {
      lock.unlock();
      std::string problem;
      try {
        store_ = open_();
        is_open_ = true;
      } catch (const std::exception& failure) {
        problem = failure.what();
      }
      lock.lock();
      is_opening_ = false;
      problem_ = problem;
    }
    if (!is_open_) throw Error(Error::Code::kUnavailable, problem_);
    return *store_;
  }

  Sharing& Shared() { return *Opened().sharing(); }

  const std::function<std::unique_ptr<Store>()> open_;
  const bool is_shared_;
  std::unique_ptr<Store> store_;  // It is set before is_open_.
  std::atomic<bool> is_open_ = false;
  std::mutex mutex_;
  // Guarded by mutex_:
  bool is_opening_ = false;
  std::string problem_;
};

}  // namespace

std::unique_ptr<Store> OpenNowOrLater(const std::function<std::unique_ptr<Store>()>& open,
                                      bool is_shared) try {
  return open();
} catch (const UnusableStore&) {
  throw;
} catch (const Error& error) {
  if (error.code() != Error::Code::kUnavailable) throw;
  return std::make_unique<RetryingStore>(open, is_shared, error.what());
}

}  // namespace kalmand
