// What a session was last opened with, as its log has it: the spec that created it, or a revision.
#pragma once

#include <optional>

#include "common/sessions/model_cache.h"
#include "kalmand/error.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

namespace v1 {
class StoredSnapshot;
}

// What opening an existing session asks of it.
struct Reopening {
  std::string differences;                 // In words. Empty if it only attaches.
  std::optional<v1::Event> revision = {};  // For its log, if there are any.
};

// A call that compiles a model, or refuses something, throws Error.
class OpenedSpec {
 public:
  OpenedSpec(const v1::SessionSpec& spec, ModelCache& models);
  // A member's, whose group has its model.
  OpenedSpec(std::shared_ptr<const SharedModel> model, const v1::StoredSnapshot& stored);

  [[nodiscard]] const std::shared_ptr<const SharedModel>& model() const { return model_; }
  [[nodiscard]] std::shared_ptr<const Engine> engine() const { return {model_, &model_->engine}; }
  [[nodiscard]] std::uint64_t revision() const { return revision_; }
  // Not even its labels have been revised.
  [[nodiscard]] bool is_as_created() const { return is_as_created_; }
  // The first has no model. The second states its model's edition.
  [[nodiscard]] v1::Revision Settings() const;
  [[nodiscard]] v1::Revision Whole() const;

  // `header` is the session's. `offered` and `given_data` are CompleteSpec's. It refuses a spec
  // that differs and does not ask to revise.
  [[nodiscard]] Reopening Reopen(const v1::SessionSpec& header, const v1::SessionSpec& offered,
                                 const v1::Model& given_data) const;
  [[nodiscard]] OpenedSpec After(const v1::Revision& revision, ModelCache& models) const;
  // Whether the states, inputs and sensors are still as in that revision. 0 is the present one.
  [[nodiscard]] bool HasLayoutOf(std::uint64_t revision) const {
    return revision == 0 || revision >= compatible_since_;
  }
  // For the events of a sender whose layout is gone.
  [[nodiscard]] Error RefusalOfOldLayout(const std::string& id) const;

  void Save(v1::StoredSnapshot& stored, bool is_member) const;
  [[nodiscard]] OpenedSpec Restored(const v1::StoredSnapshot& stored, ModelCache& models) const;

 private:
  void SetSettings(v1::Revision revision);
  void RestoreSettings(const v1::StoredSnapshot& stored);

  std::shared_ptr<const SharedModel> model_;
  std::string settings_;  // Serialised, since most sessions have none.
  std::size_t snapshot_hash_ = 0;
  std::uint64_t revision_ = 1;
  std::uint64_t compatible_since_ = 1;
  bool is_as_created_ = true;
};

// The revision that an event of a log brings, or null.
const v1::Revision* RevisionIn(const v1::Event& event);
// Throws Error if the event has one, since a sender may not.
void RequireNoRevision(const v1::Event& event);

// With its prior and parameters, for a Timeline.
v1::SessionSpec StartOf(const v1::Revision& revision);

// A header takes the labels and the time to live that have changed. Labels that were set apart
// stay.
void ReviseHeader(const v1::Revision& before, const v1::Revision& after, v1::SessionSpec& header);

// All of it but the model.
v1::Revision SettingsOf(const v1::SessionSpec& spec);

}  // namespace kalmand
