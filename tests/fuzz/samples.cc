#include "tests/fuzz/samples.h"

#include "common/files/model_library.h"
#include "core/model/compile.h"
#include "kalmand/error.h"
#include "kalmand/model_file.h"

namespace kalmand {
namespace {

constexpr const char* kDrifting = R"model(
  states { name: "x" stddev: 1 }
  inputs { name: "u" } parameters { name: "k" value: 0.5 }
  sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } gate { probability: 0.99 } }
  dynamics { period: 0.1 noises { name: "w" stddev: 1 } equations: "next(x) = k * x + u + w" }
)model";

constexpr const char* kSwitching = R"model(
  states { name: "x" stddev: 1 }
  sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } }
  modes { name: "calm" dynamics { noises { name: "w" stddev: 0.1 } equations: "d(x) = w" } }
  modes { name: "wild" dynamics { noises { name: "w" stddev: 5 } equations: "d(x) = sin(x) + w" } }
  mode_transition { rows { values: [0, 0.05] } rows { values: [0.5, 0] } }
)model";

std::vector<v1::Model> SampleSpecs() {
  std::vector<v1::Model> specs;
  const ModelLibrary library("");
  v1::ListModelsResponse listed;
  library.List({}, listed);
  for (const auto& entry : listed.models()) specs.push_back(library.Find(entry.name()).model);
  for (const auto& path : CaseFiles("model.txtpb")) specs.push_back(LoadModel(path));
  for (const std::string filter :
       {"kalman {}", "extended { iterations: 3 }", "unscented {}", "particle {}", "histogram {}"}) {
    specs.push_back(ParseModel(kDrifting + ("filter { " + filter + " }")));
  }
  *specs.back().mutable_states(0) =
      ParseModel("states { name: 'x' stddev: 1 grid { min: -5 max: 5 cells: 30 } }").states(0);
  specs.push_back(ParseModel(kSwitching));
  return specs;
}

}  // namespace

const std::vector<Sample>& Samples() {
  static const std::vector<Sample> kSamples = [] {
    std::vector<Sample> samples;
    for (v1::Model& spec : SampleSpecs()) {
      if (spec.filter().has_particle()) {
        v1::ParticleFilter& particle = *spec.mutable_filter()->mutable_particle();
        particle.set_particles(40);
        if (particle.min_particles() > 0) particle.set_min_particles(10);
      }
      samples.push_back({spec, std::make_shared<const Engine>(CompileModel(spec))});
    }
    return samples;
  }();
  return kSamples;
}

v1::EventBatch EventsFor(const Model& model) {
  v1::EventBatch batch;
  const auto add = [&](double seconds) -> v1::Event& {
    v1::Event& event = *batch.add_events();
    event.set_time_ns(ToNanos(seconds));
    return event;
  };
  add(0).mutable_predict()->mutable_inputs()->Resize(static_cast<int>(model.inputs.size()), 0.5);
  for (std::size_t i = 0; const double seconds : {0.1, 0.3, 0.2, 0.4, 0.5, -50.0, -49.9}) {
    if (model.sensors.empty()) break;
    const Sensor& sensor = model.sensors[i++ % model.sensors.size()];
    v1::Update& update = *add(seconds).mutable_update();
    update.set_sensor(sensor.name);
    update.mutable_values()->Resize(static_cast<int>(sensor.outputs.size()), i == 5 ? 90 : 1);
    update.mutable_arguments()->Resize(static_cast<int>(sensor.arguments.size()), 1);
  }
  if (!model.parameters.empty())
    (*add(0.6).mutable_set_parameters()->mutable_values())[model.parameters[0]] = 1;
  add(0.6).mutable_predict()->set_dt(0.2);
  add(0.05).mutable_reset();
  return batch;
}

std::vector<std::filesystem::path> CaseFiles(const char* name) {
  std::vector<std::filesystem::path> paths;
  for (const auto& entry : std::filesystem::directory_iterator(KALMAND_SOURCE_DIR "/tests/cases")) {
    if (entry.is_directory() && exists(entry.path() / name)) paths.push_back(entry.path() / name);
  }
  std::ranges::sort(paths);
  return paths;
}

}  // namespace kalmand
