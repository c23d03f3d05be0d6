#include "common/store/directory.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <fstream>
#include <thread>

#include "common/store/retrying_store.h"
#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr const char* kWitness = "commits";
// A server that was just killed keeps its lock for a moment.
constexpr int kLockAttempts = 50;
constexpr auto kLockPause = std::chrono::milliseconds(10);

[[noreturn]] void FailOnPath(const char* verb, const std::filesystem::path& path, int number) {
  const std::string message = std::string("cannot ") + verb + " '" + Printable(path.string()) +
                              "': " + std::generic_category().message(number);
  if (number == ENOSPC || number == EDQUOT || number == EFBIG || number == EIO)
    throw Error(Error::Code::kUnavailable, message);
  throw UnusableStore(Error::Code::kUnavailable, message);
}

// A directory lasts through a power loss once its parent is synced.
std::filesystem::path MakeDirectory(const std::filesystem::path& given) {
  std::filesystem::path path = std::filesystem::absolute(given).lexically_normal();
  std::filesystem::path made;
  for (const std::filesystem::path& part : path) {
    const std::filesystem::path parent = made;
    std::error_code error;
    made /= part;
    if (std::filesystem::create_directory(made, error)) Descriptor(parent, O_RDONLY).Sync();
    if (error) FailOnPath("make the directory", made, error.value());
  }
  return path;
}

}  // namespace

Descriptor::Descriptor(std::filesystem::path path, int flags)
    : path_(std::move(path)), number_(open(path_.c_str(), flags | O_CLOEXEC, 0644)) {
  if (number_ < 0) FailOnPath("open", path_, errno);
}

Descriptor::~Descriptor() { close(number_); }

void Descriptor::Sync() const {
  if (fsync(number_) != 0) FailOnPath("sync", path_, errno);
}

StoreDirectory::StoreDirectory(const std::filesystem::path& path)
    : path_(MakeDirectory(path)),
      lock_(path_, O_RDONLY | O_DIRECTORY),
      witness_(path_ / kWitness, O_WRONLY | O_CREAT) {
  for (int attempt = 1; flock(lock_.number(), LOCK_EX | LOCK_NB) != 0; ++attempt) {
    if (errno != EWOULDBLOCK) FailOnPath("lock", path_, errno);
    if (attempt == kLockAttempts) {
      throw UnusableStore(Error::Code::kUnavailable, "the store '" + Printable(path_.string()) +
                                                         "' is in use by another server");
    }
    std::this_thread::sleep_for(kLockPause);
  }
  // Before SQLite sees it, since that would discard the write-ahead log of an empty file.
  std::error_code missing;
  if (std::filesystem::is_empty(database(), missing) || missing) Witness(path_).Require(0);
}

// Twice, so that damage to this file is not taken for lost commits.
void StoreDirectory::NoteCommits(std::int64_t commits) const {
  std::string line = std::to_string(commits) + " " + std::to_string(commits);
  line.resize(47, ' ');
  line += '\n';
  [[maybe_unused]] const ssize_t written = pwrite(witness_.number(), line.data(), line.size(), 0);
}

Witness::Witness(std::filesystem::path directory) : directory_(std::move(directory)) {
  std::int64_t again = 0;
  std::ifstream(directory_ / kWitness) >> counted_ >> again;
  if (counted_ != again) counted_ = 0;
}

void Witness::Require(std::int64_t commits) const {
  if (counted_ <= commits) return;
  throw Error(Error::Code::kDamaged,
              "the store '" + Printable(directory_.string()) + "' is damaged: it holds " +
                  std::to_string(commits) + " of its " + std::to_string(counted_) +
                  " commits, so kalmand.db or kalmand.db-wal is cut, changed or missing. Use a "
                  "backup, or delete the file '" +
                  kWitness + "' there to go on without the rest");
}

}  // namespace kalmand
