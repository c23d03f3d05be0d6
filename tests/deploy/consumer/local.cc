// Usage: local MODEL
#include <iostream>

#include "plugin.h"

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  std::cout << MeanAfter(argv[1], 10) << '\n';
}
