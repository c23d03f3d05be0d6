// A group's events, joining and leaving, and its snapshot.

#include "core/analysis/diagnosis.h"
#include "core/group/group.h"
#include "core/model/compile.h"
#include "kalmand/events.h"
#include "kalmand/model_file.h"
#include "kalmand/v1/estimator.pb.h"
#include "tests/fuzz/targets.h"

namespace kalmand {
namespace {

constexpr std::array kMemberIds = {"a", "b", "c"};

// The second has a pseudo-measurement, a latency and a backdated input.
constexpr std::array kMemberModels = {R"(include: "team_rover")", R"model(
  include: "team_rover"
  inputs { name: "speed" of_step_before: true }
  sensors { name: "road" every: 0.2 outputs { name: "y" value: "y" constant: 0 stddev: 9 } }
  sensors {
    name: "radio" peer: "it" latency: 0.1
    outputs { name: "x" value: "it.x - previous(x)" stddev: 1 }
  })model"};

CompiledModel CompileMemberModel(const char* text) {
  const auto spec = std::make_shared<const v1::Model>(ParseModel(text));
  return {spec, std::make_shared<const Engine>(CompileModel(*spec))};
}

const CompiledModel& MemberModelNumber(std::uint64_t number) {
  static const std::array kModels = {CompileMemberModel(kMemberModels[0]),
                                     CompileMemberModel(kMemberModels[1])};
  return kModels.at(number % kModels.size());
}

// A batch with no events makes its member leave. Its producer chooses the model of one that joins.
std::vector<std::string> GroupSeeds() {
  v1::StreamRequest request;
  for (std::size_t step = 0; step < 30; ++step) {
    v1::EventBatch& batch = *request.add_batches();
    batch.set_session_id(kMemberIds.at(step % 3));
    batch.set_producer(step % 3);
    if (step == 20) continue;
    const Nanos time = static_cast<Nanos>(step * 3 + step * 7 % 5) * kSecond / 30;
    const char* const other = kMemberIds.at((step + 1) % 3);
    for (const v1::Event& event :
         {step < 3 ? events::Reset({static_cast<double>(step), 0, 0}) : events::Predict({0.1, 0}),
          step % 2 == 0 ? events::Sighting("radio", other, {1})
                        : events::Sighting("scanner", other, {3, 1})}) {
      *batch.add_events() = events::At(time, event);
    }
  }
  v1::SetFeatures& change = *request.mutable_batches(12)->add_events()->mutable_set_features();
  change.add_removed()->set_kind("marker");
  change.mutable_removed(0)->set_key("a");
  v1::Feature& added = *change.add_added() = change.removed(0);
  added.mutable_mean()->Resize(2, 2);
  added.mutable_stddev()->Resize(2, 1);
  return {request.SerializeAsString()};
}

void CheckGroup(const std::string& bytes) {
  v1::StreamRequest request;
  if (!request.ParseFromString(bytes)) return;
  Group group;
  Outcome outcome;
  for (const v1::EventBatch& batch : request.batches()) {
    v1::SessionSpec spec;
    spec.set_id(batch.session_id());
    if (group.Find(spec.id()) == nullptr) group.Join(MemberModelNumber(batch.producer()), spec);
    for (const v1::Event& event : batch.events()) group.Find(spec.id())->Apply(event, outcome);
    (void)HealthOf(*group.Find(spec.id()));
    if (batch.events().empty()) group.Leave(spec.id());
  }
  const auto compile = [](const v1::Model& model) {
    return MemberModelNumber(model.sensors_size() == MemberModelNumber(0).spec->sensors_size() ? 0
                                                                                               : 1);
  };
  try {
    Group restored(group.Save(), compile);
    for (const v1::EventBatch& batch : request.batches()) {
      const Timeline* const own = group.Find(batch.session_id());
      if (own != nullptr &&
          own->state().belief != restored.Find(batch.session_id())->state().belief)
        throw std::logic_error("a snapshot changed the group");
    }
  } catch (const Error& error) {
    throw std::logic_error(error.what());
  }
}

}  // namespace

FuzzTarget GroupFuzzTarget() {
  return {"group", &v1::StreamRequest::default_instance(), GroupSeeds, CheckGroup};
}

}  // namespace kalmand
