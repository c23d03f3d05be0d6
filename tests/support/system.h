// Scratch files and real processes.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

namespace kalmand {

inline const std::filesystem::path kSourceDirectory = KALMAND_SOURCE_DIR;
inline const std::filesystem::path kProgramDirectory = KALMAND_PROGRAM_DIR;

std::string ReadFile(const std::filesystem::path& path);

// Polls, and gives up after a time that only a hang can reach.
bool Eventually(const std::function<bool()>& condition);

class ScratchDirectory {
 public:
  ScratchDirectory();
  ScratchDirectory(const ScratchDirectory&) = delete;
  ScratchDirectory& operator=(const ScratchDirectory&) = delete;
  ~ScratchDirectory();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  // Returns the file's path.
  [[nodiscard]] std::string Write(const std::string& name, const std::string& content) const;

 private:
  std::filesystem::path path_;
};

// A child process. It is killed if it outlives this.
class Process {
 public:
  // A program with no slash in its name is one of this build's.
  explicit Process(std::vector<std::string> command, std::vector<std::string> environment = {});
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  [[nodiscard]] pid_t pid() const { return pid_; }
  void Signal(int number) const;
  // The exit status, or 128 plus the signal that ended it.
  int Wait();

  [[nodiscard]] std::string output() const { return ReadFile(files_.path() / "output"); }
  [[nodiscard]] std::string errors() const { return ReadFile(files_.path() / "errors"); }

 private:
  ScratchDirectory files_;
  pid_t pid_ = 0;
  int status_ = -1;
};

// The kalmand program, on free loopback ports unless `arguments` say otherwise.
class ServerProcess : public Process {
 public:
  explicit ServerProcess(std::vector<std::string> arguments = {});

  // Both wait until it is ready.
  [[nodiscard]] std::string grpc_address() const { return AddressAfter("gRPC at "); }
  [[nodiscard]] std::string http_address() const { return AddressAfter("HTTP at "); }

 private:
  [[nodiscard]] std::string AddressAfter(const std::string& label) const;
};

}  // namespace kalmand
