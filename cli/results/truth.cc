#include "cli/results/truth.h"

#include <fmt/format.h>

#include <filesystem>
#include <sstream>

#include "cli/logs/log_reader.h"
#include "cli/mapping/frames.h"
#include "cli/mapping/opened_logs.h"
#include "cli/mapping/topics.h"
#include "cli/recordings/formats.h"
#include "cli/recordings/message_order.h"
#include "cli/recordings/split.h"
#include "common/files/stamps.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

FieldValue FirstPresent(std::initializer_list<FieldValue> values) {
  const auto* const found = std::ranges::find_if_not(values, &FieldValue::is_missing);
  return found == values.end() ? FieldValue() : *found;
}

TruthSample SampleOf(FieldValue message, Nanos time) {
  TruthSample sample{time};
  const FieldValue pose =
      FirstPresent({message["pose"]["pose"], message["pose"], message["transform"], message});
  sample.position = TripleOf(FirstPresent({pose["position"], pose["translation"], pose["point"]}));
  sample.attitude =
      QuaternionOf(FirstPresent({pose["orientation"], pose["rotation"], pose["quaternion"]}));
  const FieldValue latitude =
      FirstPresent({message["latitude"], message["latitude_deg"], message["lat"]});
  const bool is_in_counts =
      !latitude.is_missing() && latitude.field().kind == MessageField::Kind::kInt32;
  if (!(message["status"]["status"].number() < 0)) {
    sample.place = {
        latitude.number() / (is_in_counts ? 1e7 : 1),
        FirstPresent({message["longitude"], message["longitude_deg"], message["lon"]}).number() /
            (is_in_counts ? 1e7 : 1),
        FirstPresent({message["altitude"], message["height"], message["altitude_ellipsoid_m"],
                      message["alt"]})
                .number() /
            (is_in_counts ? 1e3 : 1)};
  }
  if (message["timestamp"].is_missing()) return sample;
  // PX4's axes are north, east and down, and forward, right and down.
  const Triple<double> ned = TripleOf(message);
  sample.position = {ned[1], ned[0], -ned[2]};
  const FieldValue q = message["q"];
  const double half = std::sqrt(0.5);
  sample.attitude = Compose<double>(
      {0, half, half, 0},
      Compose<double>({q.At(0).number(), q.At(1).number(), q.At(2).number(), q.At(3).number()},
                      {0, 1, 0, 0}));
  return sample;
}

Truth ReadTopic(const Recording& recording, const RecordedTopic& topic,
                const v1::Mapping& mapping = {}, bool uses_recorder_clock = false) {
  std::vector<MessageOrder::Source> sources;
  for (const Channel* channel : topic.channels) {
    if (!channel->schema)
      Reject(channel->place(), channel->problem.empty() ? "has no messages" : channel->problem);
    sources.push_back({channel});
    if (uses_recorder_clock) sources.back().stamp = [](FieldValue /*message*/) { return kNoTime; };
  }
  const Frames frames(recording, mapping);
  std::vector<TruthSample> samples;
  for (MessageOrder order(recording, sources); order.Next();) {
    TruthSample& sample = samples.emplace_back(SampleOf(order.message(), order.time()));
    // The pose may be that of a marker on the body.
    const std::optional<Transform> mount =
        frames.MountOf(order.message()["child_frame_id"].text(), topic.name);
    if (!mount || !(Dot(sample.attitude, sample.attitude) > 0.25)) continue;
    const Transform body = Transform{sample.position, sample.attitude}.Then(mount->Inverted());
    sample.position = body.offset;
    sample.attitude = body.rotation;
  }
  // Some simulators never fill in the height.
  if (std::ranges::all_of(samples,
                          [](const TruthSample& sample) { return sample.place[2] == 0; })) {
    for (TruthSample& sample : samples) sample.place[2] = kNaN;
  }
  return samples.empty() ? Truth() : Truth{{"", std::move(samples)}};
}

bool MayHoldPoses(const Channel& channel) {
  const std::string type = ShortTypeName(channel.type);
  return type.starts_with("geometry_msgs/Pose") || type == "geometry_msgs/TransformStamped" ||
         type == "geometry_msgs/PointStamped" || type == "nav_msgs/Odometry" ||
         type == "sensor_msgs/NavSatFix" || type == "gnss/Fix" ||
         type.ends_with("position_groundtruth");
}

Truth ReadRecorded(const std::string& path, InputFile* opened, const std::string& name) {
  Recording recording([&](const Channel& channel) {
    return HoldsTransforms(channel) ||
                   (name.empty() ? MayHoldPoses(channel) : EndsWithName(channel.name, name))
               ? Recording::kAll
               : 0;
  });
  opened != nullptr ? ReadRecording(*opened, recording) : ReadRecordings({path}, recording);
  std::vector<RecordedTopic> topics = TopicsOf(recording);
  std::erase_if(topics, [](const RecordedTopic& topic) {
    return topic.channels[0]->wanted == 0 || HoldsTransforms(*topic.channels[0]) ||
           topic.count == 0;
  });
  if (const RecordedTopic* const named = name.empty() ? nullptr : FindTopic(topics, name))
    return ReadTopic(recording, *named);
  if (topics.empty())
    Reject(Printable(path),
           name.empty() ? "has no topic of poses or fixes" : "has no topic " + Quoted(name));
  if (topics.size() == 1) return ReadTopic(recording, topics[0]);
  std::vector<std::string> answers;
  answers.reserve(topics.size());
  for (const RecordedTopic& topic : topics)
    answers.push_back("--truth " + Printable(path + ":" + topic.name));
  Reject(Printable(path),
         fmt::format("has several topics that could be the truth. Which is? Give {}",
                     fmt::join(answers, ", or ")));
}

// time x y z qx qy qz qw
std::optional<TruthSample> TumSampleOf(std::string_view line) {
  std::istringstream words{std::string(line)};
  std::string stamp;
  TruthSample sample;
  auto& [x, y, z] = sample.position;
  auto& [qw, qx, qy, qz] = sample.attitude;
  if (std::string more; !(words >> stamp >> x >> y >> z >> qx >> qy >> qz >> qw) || words >> more)
    return std::nullopt;
  sample.time = std::clamp(ParseDecimalTime(stamp, 9).value_or(kNoTime), kNoTime, kTimeLimit);
  return sample.time < -kTimeLimit ? std::nullopt : std::optional(sample);
}

bool IsBlankOrComment(std::string_view line) {
  return Trimmed(line).empty() || Trimmed(line).starts_with('#');
}

bool LooksLikeTum(std::string start) {
  // Its marks of an encoding, and the zeros of UTF-16, are not digits.
  std::erase_if(start, [](unsigned char c) { return c == 0 || c >= 0x80; });
  std::ranges::replace(start, '\r', '\n');
  const std::vector<std::string_view> lines = Split(start, '\n');
  const auto first = std::ranges::find_if_not(lines, IsBlankOrComment);
  return first != lines.end() && TumSampleOf(*first);
}

Truth ReadTum(InputFile opened) {
  TextFile file(std::move(opened));
  Truth truth;
  for (std::string line; file.ReadLine(line);) {
    if (IsBlankOrComment(line)) continue;
    const std::optional<TruthSample> sample = TumSampleOf(line);
    if (!sample)
      Reject(file.name() + ":" + std::to_string(file.line_number()),
             "is not TUM's eight numbers: time x y z qx qy qz qw");
    truth[""].push_back(*sample);
  }
  return truth;
}

// It is read as the log of a model whose one sensor measures everything.
Truth ReadTable(InputFile file, const Model& model) {
  Model all;
  Sensor& sensor = all.sensors.emplace_back();
  sensor.name = "place";
  sensor.outputs = model.states;
  sensor.units.resize(model.states.size());
  const auto add = [&](const char* name, const char* unit) {
    const auto place =
        static_cast<std::size_t>(std::ranges::find(sensor.outputs, name) - sensor.outputs.begin());
    if (place == sensor.outputs.size()) sensor.outputs.emplace_back(name);
    sensor.units.resize(sensor.outputs.size());
    sensor.units[place] = unit;
    return static_cast<int>(place);
  };
  const std::array position = {add("x", "m"), add("y", "m"), add("z", "m")};
  const std::array place = {add("latitude", "deg"), add("longitude", "deg"), add("height", "m")};
  const PoseLayout layout(model.states, model.geodetic);
  for (std::size_t i = 0; i < model.states.size(); ++i) {
    if (model.is_angle[i]) sensor.units[i] = "rad";
  }
  LogReader table(std::move(file), all, {});
  if (!table.plan().mismatch.empty())
    Reject(table.place(),
           "no column is named as a state of the model, or x, y and z, or latitude, longitude and "
           "height");
  Truth truth;
  for (v1::EventBatch batch; table.NextRow(); batch.Clear()) {
    table.AddEvents(batch);
    TruthSample& sample = truth[table.session()].emplace_back(
        TruthSample{std::clamp(table.time().value_or(0), -kTimeLimit, kTimeLimit)});
    if (!table.plan().Has(Column::Kind::kTime)) sample.time = kNoTime;
    const auto& values = batch.events(0).update().values();
    if (values.empty()) continue;
    sample.states.assign(values.begin(), values.begin() + std::ssize(model.states));
    for (std::size_t i = 0; i < 3; ++i) {
      const std::optional<std::size_t> own = layout.position()[i];
      sample.position[i] =
          own && !std::isnan(sample.states[*own]) ? sample.states[*own] : values[position[i]];
      sample.place[i] = values[place[i]];
    }
    if (!model.quaternions.empty())
      std::copy_n(&sample.states[model.quaternions[0]], 4, sample.attitude.begin());
  }
  return truth;
}

// FILE and TOPIC. Either may be empty.
std::pair<std::string, std::string> PartsOf(const std::string& source) {
  std::error_code ignored;
  if (std::filesystem::exists(source, ignored)) return {source, ""};
  const std::size_t colon = source.rfind(':');
  if (colon != std::string::npos && std::filesystem::exists(source.substr(0, colon), ignored))
    return {source.substr(0, colon), source.substr(colon + 1)};
  return {"", source};
}

Truth ReadAnyTruth(const std::string& source, const OpenedLogs* opened, const Model& model) {
  const auto [path, name] = PartsOf(source);
  const Recording* const logs = opened == nullptr ? nullptr : opened->recording();
  if (path.empty()) {
    const std::vector<RecordedTopic> topics =
        logs == nullptr ? std::vector<RecordedTopic>() : TopicsOf(*logs);
    const RecordedTopic* const topic = FindTopic(topics, name);
    if (logs == nullptr || topic == nullptr)
      Reject("--truth", Quoted(source) + " is neither a file nor a topic of the logs");
    return ReadTopic(*logs, *topic, opened->full_mapping(), opened->uses_recorder_clock());
  }
  if (!name.empty() || FilesAt(path) != std::vector{path}) return ReadRecorded(path, nullptr, name);
  InputFile file(path);
  if (IsRecording(file)) return ReadRecorded(path, &file, "");
  return LooksLikeTum(std::string(file.bytes().Peek(1U << 14U)))
             ? ReadTum(std::move(file))
             : ReadTable(std::move(file), model);
}

}  // namespace

bool IsTruthTopic(const std::string& source) { return PartsOf(source).first.empty(); }

Truth ReadTruth(const std::string& source, const OpenedLogs* logs, const Model& model) {
  Truth truth = ReadAnyTruth(source, logs, model);
  for (auto& entry : truth) std::ranges::stable_sort(entry.second, {}, &TruthSample::time);
  if (truth.empty()) Reject("--truth", Quoted(source) + " has no rows");
  return truth;
}

}  // namespace kalmand
