#include "server/sessions/model_cache.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "core/analysis/model_analysis.h"
#include "core/model/compile.h"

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

std::shared_ptr<const SharedModel> ModelCache::Get(const v1::Model& spec) {
  const std::string key = CanonicalBytes(spec);
  {
    const std::scoped_lock lock(mutex_);
    if (const auto found = models_.find(key); found != models_.end()) {
      if (auto model = found->second.lock()) return model;
    }
  }
  // Outside the lock, so that a large model delays no other.
  auto compiled = std::make_shared<const SharedModel>(spec);
  const std::scoped_lock lock(mutex_);
  std::erase_if(models_, [](const auto& entry) { return entry.second.expired(); });
  std::weak_ptr<const SharedModel>& slot = models_[key];
  if (auto rival = slot.lock()) return rival;
  slot = latest_[compiled_++ % latest_.size()] = compiled;
  return compiled;
}

}  // namespace kalmand
