// Usage: remote MODEL HOST:PORT
#include <kalmand/client.h>

#include <iostream>

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  kalmand::Session session = kalmand::Client(argv[2]).Open("a", kalmand::LoadModel(argv[1]));
  std::cout << session.Apply(kalmand::events::Update("s", {10})).estimate().mean(0) << '\n';
}
