#include "tests/bench/load.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/impl/codegen/proto_utils.h>

#include <deque>
#include <thread>

#include "kalmand/events.h"
#include "kalmand/v1/estimator.pb.h"

namespace kalmand::bench {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

template <typename Message>
grpc::ByteBuffer BytesOf(const Message& message) {
  grpc::ByteBuffer bytes;
  bool owned = false;
  (void)grpc::SerializationTraits<Message>::Serialize(message, &bytes, &owned);
  return bytes;
}

// A call on a connection of its own. Its tags are the addresses of its two marks.
struct Line {
  struct Mark {
    Line* line;
    bool is_read;
  };

  Line(const std::string& address, const std::string& method, grpc::CompletionQueue& queue) {
    grpc::ChannelArguments arguments;
    arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE,
                     0);  // A thousand timers in one process fire in bursts.
    grpc::GenericStub stub(
        grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments));
    stream = stub.PrepareCall(&context, "/kalmand.v1.Estimator/" + method, &queue);
    stream->StartCall(&written);
    void* tag = nullptr;
    bool ok = false;
    if (!queue.Next(&tag, &ok) || !ok) throw std::runtime_error("cannot reach " + address);
  }

  grpc::ClientContext context;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> stream;
  grpc::ByteBuffer incoming;
  Mark written{this, false};
  Mark read{this, true};
};

struct Robot : Line {
  using Line::Line;

  int first_session = 0;
  long batches_sent = 0;
  int awaited = 0;  // Of the write and the read.
  std::deque<Clock::time_point> due;
};

constexpr long kEpoch = 1'700'000'000'000'000'000;

// Of a level robot that stands, and shakes.
void MakeInertial(long number, v1::Event& event) {
  const auto shake = [&](double stddev) {
    return stddev * std::sin(static_cast<double>(number * number % 1009));
  };
  event = number % 41 == 0
              ? events::Update("gps", {48 + shake(1e-5), 11 - shake(1e-5), 500 + shake(2)})
              : events::Predict({shake(0.01), -shake(0.01), shake(0.01), shake(0.1), -shake(0.1),
                                 9.81 + shake(0.1)});
  event.set_time_ns(kEpoch + (number - number / 41) * 5'000'000);
}

void Drain(grpc::CompletionQueue& queue) {
  queue.Shutdown();
  void* tag = nullptr;
  for (bool ok = false; queue.Next(&tag, &ok);) continue;
}

}  // namespace

struct Load::Parts {
  void Send(Robot& robot) {
    for (v1::EventBatch& batch : *request.mutable_batches()) {
      long number = robot.batches_sent / profile.sessions * profile.events;
      batch.set_session_id(profile.IdOf(robot.first_session +
                                        static_cast<int>(robot.batches_sent++ % profile.sessions)));
      batch.set_first_sequence(static_cast<std::uint64_t>(number + 1));
      for (v1::Event& event : *batch.mutable_events()) {
        if (profile.is_inertial) {
          MakeInertial(++number, event);
          continue;
        }
        event.set_time_ns(kEpoch + ++number * 100'000'000);
        event.mutable_update()->set_values(0, 5 + 0.1 * static_cast<double>(number * 7 % 5));
      }
    }
    robot.awaited = 2;
    ++busy;
    robot.stream->Write(BytesOf(request), &robot.written);
    robot.stream->Read(&robot.incoming, &robot.read);
  }

  // The robot whose exchange has ended, if one does in time.
  Robot* Await(Seconds patience) {
    void* tag = nullptr;
    bool ok = false;
    const gpr_timespec deadline =
        gpr_time_from_micros(static_cast<long>(patience.count() * 1e6), GPR_TIMESPAN);
    if (queue.AsyncNext(&tag, &ok, deadline) != grpc::CompletionQueue::GOT_EVENT) {
      if (patience.count() >= 30) throw std::runtime_error("the server does not answer");
      return nullptr;
    }
    if (!ok) throw std::runtime_error("the server ended a stream");
    const auto& [line, is_read] = *static_cast<Line::Mark*>(tag);
    auto* const robot = static_cast<Robot*>(line);
    if (is_read) Check(robot->incoming);
    if (--robot->awaited > 0) return nullptr;
    --busy;
    return robot;
  }

  void Check(grpc::ByteBuffer& bytes) {
    if (is_echo) {
      (void)grpc::SerializationTraits<v1::StreamRequest>::Deserialize(&bytes, &echoed);
      for (const v1::EventBatch& batch : echoed.batches()) events += batch.events_size();
      return;
    }
    (void)grpc::SerializationTraits<v1::StreamResponse>::Deserialize(&bytes, &response);
    for (const v1::BatchResult& result : response.results()) {
      for (const v1::Outcome& outcome : result.outcomes()) {
        if (outcome.status() != v1::Outcome::STATUS_APPLIED)
          throw std::runtime_error(outcome.reason());
        ++events;
      }
    }
  }

  bool is_echo = false;
  LoadProfile profile;
  grpc::CompletionQueue queue;
  std::deque<Robot> robots;
  v1::StreamRequest request;
  v1::StreamRequest echoed;
  v1::StreamResponse response;
  int busy = 0;
  long events = 0;
};

Load::Load(const std::string& address, bool is_echo, const LoadProfile& profile)
    : parts_(std::make_unique<Parts>()) {
  parts_->is_echo = is_echo;
  parts_->profile = profile;
  for (int i = 0; i < profile.connections; ++i) {
    parts_->robots.emplace_back(address, "Stream", parts_->queue).first_session =
        i * profile.sessions;
  }
  for (int i = 0; i < profile.batches; ++i) {
    v1::EventBatch& batch = *parts_->request.add_batches();
    batch.set_producer(1);
    for (int j = 0; j < profile.events; ++j)
      batch.add_events()->mutable_update()->mutable_values()->Resize(2, 1.5);
  }
}

Load::~Load() {
  for (Robot& robot : parts_->robots) robot.context.TryCancel();
  Drain(parts_->queue);
}

long Load::events() const { return parts_->events; }

double Load::Saturate(double seconds) {
  const long before = events();
  const Clock::time_point start = Clock::now();
  for (Robot& robot : parts_->robots) parts_->Send(robot);
  while (parts_->busy > 0) {
    Robot* const robot = parts_->Await(Seconds(30));
    if (robot != nullptr && Clock::now() - start < Seconds(seconds)) parts_->Send(*robot);
  }
  return static_cast<double>(events() - before) / Seconds(Clock::now() - start).count();
}

std::vector<double> Load::Pace(double rate, double seconds) {
  const std::size_t count = parts_->robots.size();
  const auto total = static_cast<std::size_t>(std::round(rate * seconds)) * count;
  const auto gap =
      std::chrono::duration_cast<Clock::duration>(Seconds(1 / rate / static_cast<double>(count)));
  Clock::time_point next = Clock::now();
  std::vector<double> trips;
  for (std::size_t sent = 0; trips.size() < total;) {
    if (sent < total && Clock::now() >= next) {
      Robot& robot = parts_->robots[sent++ % count];
      robot.due.push_back(std::exchange(next, next + gap));
      if (robot.due.size() == 1) parts_->Send(robot);
    } else if (Robot* const robot =
                   parts_->Await(sent < total ? next - Clock::now() : Seconds(30))) {
      trips.push_back(Seconds(Clock::now() - robot->due.front()).count());
      robot->due.pop_front();
      if (!robot->due.empty()) parts_->Send(*robot);
    }
  }
  return trips;
}

struct Watchers::Parts {
  grpc::CompletionQueue queue;
  std::deque<Line> lines;
  std::atomic<std::size_t> bytes = 0;
  std::jthread thread;
};

Watchers::Watchers(const std::string& address, int count, const std::string& prefix)
    : parts_(std::make_unique<Parts>()) {
  v1::WatchEstimatesRequest request;
  request.mutable_selector()->set_prefix(prefix);
  for (int i = 0; i < count; ++i)
    parts_->lines.emplace_back(address, "WatchEstimates", parts_->queue);
  for (Line& line : parts_->lines) line.stream->WriteLast(BytesOf(request), {}, &line.written);
  parts_->thread = std::jthread([&parts = *parts_, count] {
    void* tag = nullptr;
    bool ok = false;
    for (int open = count; open > 0 && parts.queue.Next(&tag, &ok); open -= ok ? 0 : 1) {
      Line& line = *static_cast<Line::Mark*>(tag)->line;
      parts.bytes += line.incoming.Length();
      if (ok) line.stream->Read(&line.incoming, &line.read);
    }
  });
}

Watchers::~Watchers() {
  for (Line& line : parts_->lines) line.context.TryCancel();
  parts_->thread.join();
  Drain(parts_->queue);
}

double Watchers::megabytes() const { return static_cast<double>(parts_->bytes) / 1e6; }

}  // namespace kalmand::bench
