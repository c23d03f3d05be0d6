// The C++ client, driven by lines of text. driven_robot.py is its twin, and says what they mean.
#include <kalmand/client.h>

#include <cmath>
#include <iostream>
#include <mutex>
#include <optional>
#include <thread>
#include <utility>

namespace kalmand {
namespace {

class DrivenRobot {
 public:
  DrivenRobot(const std::string& address, std::string id, const std::string& ca_file)
      : client_(address, {.credentials = {.ca_file = ca_file}}), id_(std::move(id)) {}

  std::string Obey(const std::string& command, const std::string& argument) {
    if (command == "open") {
      session_ = client_.Open(id_, LoadModel(argument), [this](const v1::Outcome& outcome) {
        const std::scoped_lock lock(mutex_);
        letters_ += " AGDR"[outcome.status()];
        if (outcome.status() == v1::Outcome::STATUS_REFUSED) refusal_ = outcome.reason();
      });
    } else if (command == "send") {
      for (const char letter : argument) Send(letter);
    } else if (command == "flush") {
      session_.value().Flush();
      const std::scoped_lock lock(mutex_);
      return std::exchange(letters_, {}) + " " + std::exchange(refusal_, {});
    } else if (command == "count") {
      return std::to_string(client_.GetSession(id_).counts().applied());
    } else if (command == "watch") {
      std::thread([this] { Watch(); }).detach();
    } else if (command == "seen") {
      const std::scoped_lock lock(mutex_);
      return seen_;
    }
    return "ok";
  }

 private:
  void Send(char letter) {
    constexpr std::size_t kInputs = 500;
    const v1::Event event = letter == 'R' ? events::Update("absent", {1})
                                          : events::PredictFor(1, std::vector(kInputs, 1.0));
    if (!session_.value().Send(event)) throw std::runtime_error("the buffer is full");
  }

  void Watch() try {
    v1::WatchEstimatesRequest request;
    request.mutable_selector()->add_ids(id_);
    request.set_max_rate(100);
    client_.Watch(request, [this](const v1::WatchEstimatesResponse& response) {
      for (const v1::NamedEstimate& named : response.estimates())
        See(std::to_string(std::lround(named.estimate().mean(0))));
      return true;
    });
  } catch (const Error& error) {
    See(std::string("error: ") + error.what());
  }

  void See(const std::string& text) {
    const std::scoped_lock lock(mutex_);
    seen_ = text;
  }

  Client client_;
  std::string id_;
  std::mutex mutex_;  // Guards the three texts.
  std::string letters_;
  std::string refusal_;
  std::string seen_;
  std::optional<Session> session_;
};

}  // namespace
}  // namespace kalmand

int main(int argc, char** argv) try {
  if (argc != 4) throw std::invalid_argument("usage: driven_robot HOST:PORT ID CA_FILE");
  kalmand::DrivenRobot robot(argv[1], argv[2], argv[3]);
  for (std::string command, argument; std::cin >> command && std::getline(std::cin, argument);) {
    try {
      std::cout << robot.Obey(command, argument.erase(0, 1)) << std::endl;
    } catch (const kalmand::Error& error) {
      std::cout << "error: " << error.what() << std::endl;
    }
  }
  std::_Exit(0);  // A watch may still be using the robot.
} catch (const std::exception& failure) {
  std::cerr << failure.what() << '\n';
  return 1;
}
