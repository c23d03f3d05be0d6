// Usage: remote MODEL HOST:PORT
#include <iostream>

#include "plugin.h"

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  std::cout << MeanAfter(10, argv[1], argv[2]) << ' ' << TwinsMeanAfter(10, argv[1], argv[2])
            << '\n';
}
