# Written against release 4424fbc. If this stops working, fix kalmand and not this.
cmake_minimum_required(VERSION 3.25)
project(frozen LANGUAGES CXX)

find_package(kalmand 0.1 REQUIRED)

foreach(library core client)
  add_executable(${library} uses-${library}/main.cc)
  target_link_libraries(${library} PRIVATE kalmand::${library})
endforeach()
