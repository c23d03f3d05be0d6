#include "common/sessions/model_cache.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "core/analysis/model_analysis.h"
#include "core/base/text.h"
#include "core/model/compile.h"
#include "kalmand/error.h"

namespace kalmand {

SharedModel::SharedModel(const v1::Model& spec)
    : spec(spec), engine(CompileModel(spec)), warnings(WarningsAbout(engine.model())) {}

std::string CanonicalBytes(const google::protobuf::Message& message) {
  std::string bytes;
  {
    google::protobuf::io::StringOutputStream sink(&bytes);
    google::protobuf::io::CodedOutputStream coded(&sink);
    coded.SetSerializationDeterministic(true);
    message.SerializeToCodedStream(&coded);
  }
  return bytes;
}

std::shared_ptr<const SharedModel> ModelCache::Get(const v1::Model& spec, std::size_t most) {
  const std::string key = CanonicalBytes(spec);
  {
    const std::scoped_lock lock(mutex_);
    if (const auto found = models_.find(key); found != models_.end()) {
      if (auto model = found->second.lock()) return model;
    }
    RequireRoom(most);
  }
  // Outside the lock, so that a large model delays no other.
  auto compiled = std::make_shared<const SharedModel>(spec);
  const std::scoped_lock lock(mutex_);
  if (auto rival = models_[key].lock()) return rival;
  RequireRoom(most);
  models_[key] = latest_[compiled_++ % latest_.size()] = compiled;
  return compiled;
}

void ModelCache::RequireRoom(std::size_t most) {
  if (models_.size() >= most) latest_ = {};
  std::erase_if(models_, [](const auto& entry) { return entry.second.expired(); });
  if (models_.size() < most) return;
  throw Error(Error::Code::kLimit,
              "the server has reached its limit of " + Counted(most, "compiled model") +
                  " (--max-models); robots can share one, with their own parameters");
}

}  // namespace kalmand
