// Usage: local MODEL
#include <kalmand/local_session.h>
#include <kalmand/model_file.h>

#include <iostream>

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  kalmand::LocalSession session(kalmand::LoadModel(argv[1]));
  std::cout << session.Apply(kalmand::events::Update("s", {10})).estimate().mean(0) << '\n';
}
