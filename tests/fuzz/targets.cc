#include "tests/fuzz/targets.h"

#include <cstring>

#include "cli/logs/log_reader.h"
#include "common/files/text_file.h"
#include "core/analysis/diagnosis.h"
#include "core/analysis/model_analysis.h"
#include "core/base/work.h"
#include "core/expression/derivative.h"
#include "core/expression/parser.h"
#include "core/model/compile.h"
#include "core/timeline/replies.h"
#include "core/timeline/snapshot.h"
#include "kalmand/model_file.h"
#include "kalmand/v1/stored.pb.h"
#include "tests/fuzz/samples.h"

namespace kalmand {
namespace {

using Seeds = std::vector<std::string>;

void Expect(bool holds, const char* what) {
  if (!holds) throw std::logic_error(what);
}

bool HasSameBits(const Belief& a, const Belief& b) {
  return a.size() == b.size() && std::memcmp(a.data(), b.data(), a.size() * sizeof(double)) == 0;
}

// All that a server does with a session's events, and then reads of it.
void Exercise(const v1::EventBatch& batch, Timeline& timeline) {
  Outcome outcome;
  for (const v1::Event& event : batch.events()) {
    const FoldState before = timeline.state();
    timeline.Apply(event, outcome);
    v1::Outcome message;
    WriteOutcome(outcome, message);
    Expect(!outcome.refusal || (timeline.state().clock == before.clock &&
                                HasSameBits(timeline.state().belief, before.belief)),
           "a refused event changed the estimate");
  }
  v1::Estimate estimate;
  WriteEstimate(timeline.engine(), timeline.state(), true, estimate);
  (void)timeline.engine().filter().Examine(timeline.state().belief, 3);
  v1::Health health;
  Diagnose(timeline.engine(), timeline.state(), timeline.statistics(), {}, 0, health);
}

Seeds ExpressionSeeds() {
  return {"d(x) = -x^2 / sqrt(y) + 1.5e-3",
          "a = if(x <= y, atan2(x, y), wrap(pi * sinc(x)))",
          "next(v) = cross(v, [x, y, 1]) * norm(v) + dot(v, v)",
          "r = rotate(compose(q, q), v).z",
          "\u03b8 = min(max(abs(x), floor(y)), hypot(tan(x), exp(log(tanh(y)))))",
          "b = asin(x) + acos(y) - atan(sin(x) * cos(y))"};
}

void CheckExpression(const std::string& text) {
  Graph graph;
  Scope scope;
  for (const char* name : {"x", "y", "v.x", "v.y", "v.z", "q.w", "q.x", "q.y", "q.z"}) {
    scope.emplace(name, graph.Variable(scope.size()));
  }
  std::vector<NodeId> roots = ParseEquation(text, "equation", scope, graph).value;
  const std::vector<NodeId> slopes = Jacobian(graph, roots, 0, scope.size());
  roots.insert(roots.end(), slopes.begin(), slopes.end());
  std::vector<double> results(roots.size());
  Program(graph, roots, scope.size()).Run(std::vector(scope.size(), 0.5), results);
}

Seeds ModelSeeds() {
  Seeds seeds;
  for (const Sample& sample : Samples()) {
    v1::SessionSpec spec;
    *spec.mutable_model() = sample.spec;
    seeds.push_back(spec.SerializeAsString());
  }
  return seeds;
}

void CheckModel(const std::string& bytes) {
  v1::SessionSpec spec;
  if (!spec.ParseFromString(bytes)) return;
  const auto engine = std::make_shared<const Engine>(CompileModel(spec.model()));
  (void)WarningsAbout(engine->model());
  Timeline timeline(engine, spec);
  Exercise(EventsFor(engine->model()), timeline);
}

// The first byte chooses the model.
Seeds LogSeeds() {
  Seeds seeds{"\3Time (ms),timestamp [us],x (km),X (rad/s)\n46000.5,1,2,3\n46000.500012,1,2,3\n",
              "\3title\n# Timestamp;session;\"x\"\r\n2026-01-02 03:04:05+01:00;=a;1,5\r\n"};
  for (const std::filesystem::path& path : CaseFiles("log.csv")) {
    const std::string spec = LoadModel(path.parent_path() / "model.txtpb").SerializeAsString();
    const auto place = std::ranges::find_if(
        Samples(), [&](const Sample& sample) { return sample.spec.SerializeAsString() == spec; });
    seeds.push_back(static_cast<char>(place - Samples().begin()) +
                    TextFile(path).ReadRest().substr(0, 400));
  }
  return seeds;
}

void CheckLog(const std::string& bytes) {
  if (bytes.empty()) return;
  const Sample& sample = Samples()[static_cast<unsigned char>(bytes[0]) % Samples().size()];
  LogReader reader(InputFile(FileHolding(std::string_view(bytes).substr(1))),
                   sample.engine->model(), {});
  for (v1::EventBatch batch; reader.NextRow(); batch.Clear()) {
    reader.AddEvents(batch);
    Expect(!batch.events().empty(), "a row gave no event");
  }
}

// The producer chooses the model.
Seeds EventSeeds() {
  Seeds seeds;
  for (const Sample& sample : Samples()) {
    v1::EventBatch batch = EventsFor(sample.engine->model());
    batch.set_producer(seeds.size());
    seeds.push_back(batch.SerializeAsString());
  }
  return seeds;
}

void CheckEvents(const std::string& bytes) {
  v1::EventBatch batch;
  if (!batch.ParseFromString(bytes)) return;
  const Sample& sample = Samples()[batch.producer() % Samples().size()];
  Timeline timeline(sample.engine, {});
  timeline.BeginTrace();
  Exercise(batch, timeline);

  const std::string snapshot = SaveSnapshot(timeline);
  Timeline restored(sample.engine, {});
  try {
    RestoreSnapshot(snapshot, restored);
  } catch (const Error& error) {
    Expect(false, error.what());
  }
  Expect(SaveSnapshot(restored) == snapshot, "a snapshot changed the session");
  if (batch.first_sequence() % 2 == 1) (void)SmoothedEstimates(timeline, true);
}

Seeds SnapshotSeeds() {
  Seeds seeds;
  for (const Sample& sample : Samples()) {
    Timeline timeline(sample.engine, {});
    v1::EventBatch batch = EventsFor(sample.engine->model());
    batch.mutable_events()->RemoveLast();
    Exercise(batch, timeline);
    seeds.push_back(SaveSnapshot(timeline));
  }
  return seeds;
}

// With each model that has so many numbers in its belief, as do most that it could fit.
void CheckSnapshot(const std::string& bytes) {
  static const std::vector<std::size_t> kBeliefSizes = [] {
    std::vector<std::size_t> sizes;
    for (const Sample& sample : Samples())
      sizes.push_back(Timeline(sample.engine, {}).state().belief.size());
    return sizes;
  }();
  v1::StoredTimeline stored;
  stored.ParseFromString(bytes);
  for (std::size_t i = 0; i < Samples().size(); ++i) {
    if (i > 0 && kBeliefSizes[i] != static_cast<std::size_t>(stored.latest().belief_size()))
      continue;
    Timeline timeline(Samples()[i].engine, {});
    try {
      RestoreSnapshot(bytes, timeline);
    } catch (const Error&) {
      continue;
    }
    Exercise(EventsFor(timeline.engine().model()), timeline);
  }
}

}  // namespace

std::vector<FuzzTarget> FuzzTargets() {
  std::vector<FuzzTarget> all = {
      {"expression", nullptr, ExpressionSeeds, CheckExpression},
      {"model", &v1::SessionSpec::default_instance(), ModelSeeds, CheckModel},
      {"log", nullptr, LogSeeds, CheckLog},
      {"events", &v1::EventBatch::default_instance(), EventSeeds, CheckEvents},
      {"snapshot", &v1::StoredTimeline::default_instance(), SnapshotSeeds, CheckSnapshot},
      GroupFuzzTarget()};
  std::ranges::move(FileFuzzTargets(), std::back_inserter(all));
  return all;
}

}  // namespace kalmand
