#include "tests/support/faulty_disk.h"

#include <sqlite3.h>

#include <atomic>
#include <fstream>
#include <mutex>

namespace kalmand {

struct FaultyDisk::State {
  bool NextFails() {
    const std::scoped_lock lock(mutex);
    if (to_fail == 0 || spared-- > 0) return false;
    --to_fail;
    ++failures;
    return true;
  }

  sqlite3_vfs* real = sqlite3_vfs_find(nullptr);
  sqlite3_vfs vfs = *real;
  std::filesystem::path directory;
  std::filesystem::path synced;

  std::mutex mutex;
  int spared = 0;
  int to_fail = 0;
  int failures = 0;
  std::atomic<bool> fails_syncs = false;
};

namespace {

FaultyDisk::State* disk = nullptr;

// Kept after the real file's own struct.
struct Tap {
  const sqlite3_io_methods* real;
  sqlite3_io_methods methods;
  const char* path;
};

Tap& TapOf(sqlite3_file* file) {
  return *reinterpret_cast<Tap*>(reinterpret_cast<char*>(file) + disk->real->szOsFile);
}

bool IsTapped(const char* path) {
  return path != nullptr && std::filesystem::path(path).parent_path() == disk->directory;
}

int TappedWrite(sqlite3_file* file, const void* bytes, int count, sqlite3_int64 offset) {
  if (!disk->NextFails()) return TapOf(file).real->xWrite(file, bytes, count, offset);
  TapOf(file).real->xWrite(file, bytes, count / 2, offset);
  return SQLITE_FULL;
}

int TappedTruncate(sqlite3_file* file, sqlite3_int64 size) {
  return disk->NextFails() ? SQLITE_IOERR_TRUNCATE : TapOf(file).real->xTruncate(file, size);
}

// It reads through SQLite's own descriptor, since closing another would drop the file's locks.
int TappedSync(sqlite3_file* file, int /*flags*/) {
  if (disk->fails_syncs || disk->NextFails()) return SQLITE_IOERR_FSYNC;
  sqlite3_int64 size = 0;
  TapOf(file).real->xFileSize(file, &size);
  std::string bytes(static_cast<std::size_t>(size), '\0');
  TapOf(file).real->xRead(file, bytes.data(), static_cast<int>(size), 0);
  std::ofstream(disk->synced / std::filesystem::path(TapOf(file).path).filename()) << bytes;
  return SQLITE_OK;
}

int TappedOpen(sqlite3_vfs* /*vfs*/, const char* path, sqlite3_file* file, int flags, int* out) {
  const int code = disk->real->xOpen(disk->real, path, file, flags, out);
  if (code != SQLITE_OK || path == nullptr) return code;
  Tap& tap = TapOf(file) = {file->pMethods, *file->pMethods, path};
  // No real syncs, since thousands would be slow and no power is lost.
  tap.methods.xSync = [](sqlite3_file* /*file*/, int /*flags*/) { return SQLITE_OK; };
  if (IsTapped(path)) {
    tap.methods.xWrite = TappedWrite;
    tap.methods.xTruncate = TappedTruncate;
    tap.methods.xSync = TappedSync;
  }
  file->pMethods = &tap.methods;
  return code;
}

int TappedDelete(sqlite3_vfs* /*vfs*/, const char* path, int sync) {
  if (IsTapped(path))
    std::filesystem::remove(disk->synced / std::filesystem::path(path).filename());
  return disk->real->xDelete(disk->real, path, sync);
}

}  // namespace

FaultyDisk::FaultyDisk(const std::filesystem::path& directory) : state_(std::make_unique<State>()) {
  disk = state_.get();
  disk->directory = std::filesystem::canonical(directory);
  disk->synced = synced();
  disk->vfs.zName = "faulty";
  disk->vfs.szOsFile += sizeof(Tap);
  disk->vfs.xOpen = TappedOpen;
  disk->vfs.xDelete = TappedDelete;
  sqlite3_vfs_register(&disk->vfs, 1);
}

FaultyDisk::~FaultyDisk() {
  sqlite3_vfs_unregister(&state_->vfs);
  sqlite3_vfs_register(state_->real, 1);
  disk = nullptr;
}

void FaultyDisk::Fail(int spared, int count) {
  const std::scoped_lock lock(state_->mutex);
  state_->spared = spared;
  state_->to_fail = count;
  state_->fails_syncs = false;
}

void FaultyDisk::FailSyncs() { state_->fails_syncs = true; }

int FaultyDisk::failures() const {
  const std::scoped_lock lock(state_->mutex);
  return state_->failures;
}

}  // namespace kalmand
