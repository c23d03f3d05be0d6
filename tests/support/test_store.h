// The store that a test runs on: SQLite or PostgreSQL.
#pragma once

#include <csignal>
#include <cstdlib>
#include <optional>

#include "tests/support/system.h"

namespace kalmand {

// A scratch PostgreSQL, on a socket of its own.
class Database {
 public:
  Database() {
    if (!Eventually([&] { return process_.errors().find("ready to accept") != std::string::npos; }))
      throw std::runtime_error("PostgreSQL never became ready: " + process_.errors());
  }

  ~Database() {
    process_.Signal(SIGQUIT);
    process_.Wait();
  }

  [[nodiscard]] std::string url() const {
    return "postgresql:///postgres?user=kalmand&host=" + directory_.path().string();
  }

 private:
  ScratchDirectory directory_;
  Process process_{{kSourceDirectory / "tests/support/postgres", directory_.path()}};
};

// The directory, unless KALMAND_TEST_POSTGRESQL is set. CTest runs many tests both ways.
class TestStore {
 public:
  explicit TestStore(std::filesystem::path directory) : directory_(std::move(directory)) {
    if (secure_getenv("KALMAND_TEST_POSTGRESQL") != nullptr) database_.emplace();
  }

  [[nodiscard]] std::string place() const {
    return database_ ? database_->url() : directory_.string();
  }

 private:
  std::filesystem::path directory_;
  std::optional<Database> database_;
};

}  // namespace kalmand
