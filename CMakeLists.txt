cmake_minimum_required(VERSION 3.25)
project(kalmand VERSION 0.1.0 DESCRIPTION "State estimation as a service" LANGUAGES CXX)

option(KALMAND_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(KALMAND_WERROR "Treat warnings as errors" OFF)
set(KALMAND_SANITIZE "" CACHE STRING "A value for -fsanitize, such as thread")

include(cmake/toolchain.cmake)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(Protobuf REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)
find_package(CLI11 REQUIRED)
# Debian's gRPC has no CMake package.
pkg_check_modules(GRPC REQUIRED IMPORTED_TARGET grpc++)
pkg_check_modules(PROMETHEUS REQUIRED IMPORTED_TARGET prometheus-cpp-core)
pkg_check_modules(HTTPLIB REQUIRED IMPORTED_TARGET cpp-httplib)

add_subdirectory(proto)
add_subdirectory(core)
add_subdirectory(server)
add_subdirectory(client)
if(KALMAND_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
