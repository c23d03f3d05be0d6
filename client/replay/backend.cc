#include "client/replay/backend.h"

#include <unordered_map>

#include "core/text.h"
#include "core/timeline/replies.h"
#include "kalmand/client.h"

namespace kalmand {
namespace {

class LocalBackend final : public Backend {
 public:
  explicit LocalBackend(std::shared_ptr<const Engine> engine) : engine_(std::move(engine)) {}

  std::string CreateSession(const std::string& /*name*/) override {
    std::string id = std::to_string(timelines_.size());
    timelines_.try_emplace(id, engine_, v1::SessionSpec());
    return id;
  }

  void Send(const v1::StreamRequest& request) override { request_ = &request; }

  void Receive(v1::StreamResponse& response) override {
    response.Clear();
    for (const v1::EventBatch& batch : request_->batches()) {
      ApplyBatch(batch, request_->detail(), timelines_.at(batch.session_id()),
                 *response.add_results());
    }
  }

 private:
  std::shared_ptr<const Engine> engine_;
  std::unordered_map<std::string, Timeline> timelines_;
  const v1::StreamRequest* request_ = nullptr;
};

class RemoteBackend final : public Backend {
 public:
  RemoteBackend(const std::string& address, const v1::Model& model, std::string prefix)
      : client_(address), stream_(client_.OpenStream()), prefix_(std::move(prefix)) {
    *spec_.mutable_model() = model;
  }

  std::string CreateSession(const std::string& name) override {
    constexpr std::size_t kLongestName = 200;
    const bool fits_an_id =
        name.size() <= kLongestName && IsUtf8(name) && !HasControlCharacter(name);
    ++sessions_;
    if (name.empty()) {
      spec_.set_id(prefix_);
    } else {
      spec_.set_id(prefix_ + (fits_an_id ? "/" + name : "#" + std::to_string(sessions_)));
    }
    client_.CreateSession(spec_);
    return spec_.id();
  }

  void Send(const v1::StreamRequest& request) override { stream_.Write(request); }
  void Receive(v1::StreamResponse& response) override { stream_.Read(response); }

 private:
  Client client_;
  Stream stream_;
  std::string prefix_;
  v1::SessionSpec spec_;
  std::size_t sessions_ = 0;
};

}  // namespace

std::unique_ptr<Backend> MakeLocalBackend(std::shared_ptr<const Engine> engine) {
  return std::make_unique<LocalBackend>(std::move(engine));
}

std::unique_ptr<Backend> MakeRemoteBackend(const std::string& address, const v1::Model& model,
                                           const std::string& prefix) {
  return std::make_unique<RemoteBackend>(address, model, prefix);
}

}  // namespace kalmand
