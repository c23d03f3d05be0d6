#pragma once

#include <array>
#include <memory>
#include <mutex>
#include <string>
#include <unordered_map>

#include "core/timeline/engine.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {

struct SharedModel {
  explicit SharedModel(const v1::Model& spec);

  v1::Model spec;
  Engine engine;
  std::vector<std::string> warnings;
};

// Bytes that are equal exactly when the messages are.
std::string CanonicalBytes(const google::protobuf::Message& message);

// Compiles each model once, and keeps it while a session uses it. Thread-safe.
class ModelCache {
 public:
  // Equal specs give the same object. Throws Error for a bad model.
  // With `most`, it also throws if so many others are in use.
  std::shared_ptr<const SharedModel> Get(const v1::Model& spec, std::size_t most = SIZE_MAX);

 private:
  // Needs mutex_.
  void RequireRoom(std::size_t most);

  std::mutex mutex_;
  // Guarded by mutex_:
  std::unordered_map<std::string, std::weak_ptr<const SharedModel>> models_;
  // The last few stay, since a list loads idle sessions one at a time.
  std::array<std::shared_ptr<const SharedModel>, 16> latest_;
  std::size_t compiled_ = 0;
};

}  // namespace kalmand
