// Usage: example_robot HOST:PORT models/rover.txtpb
#include <kalmand/client.h>

#include <iostream>

int main(int argc, char** argv) try {
  if (argc != 3) throw std::invalid_argument("usage: example_robot HOST:PORT MODEL");
  namespace events = kalmand::events;
  kalmand::Client client(argv[1]);
  kalmand::Session robot = client.Open("example", kalmand::LoadModel(argv[2]));
  robot.Apply(events::Reset());
  for (int second = 1; second <= 5; ++second) {
    robot.Apply(events::PredictFor(1.0, {/*speed*/ 1.0, /*turn_rate*/ 0.0}));
    const auto outcome = robot.Apply(events::Update("gps", {1.0 * second, 0.0}));
    std::cout << "x = " << outcome.estimate().mean(0) << " +- " << outcome.estimate().stddev(0)
              << '\n';
  }
} catch (const std::exception& failure) {
  std::cerr << failure.what() << '\n';
  return 1;
}
