# Somebody else's project. With -DKALMAND_GIT=URL it fetches kalmand; otherwise it finds it installed.
cmake_minimum_required(VERSION 3.22)
project(consumer LANGUAGES CXX)

if(KALMAND_GIT)
  include(FetchContent)
  FetchContent_Declare(kalmand GIT_REPOSITORY ${KALMAND_GIT} GIT_TAG main)
  FetchContent_MakeAvailable(kalmand)
else()
  find_package(kalmand 0.1 REQUIRED)
endif()

add_executable(local local.cc)
target_link_libraries(local PRIVATE kalmand::core)

add_library(plugin SHARED plugin.cc)
target_link_libraries(plugin PRIVATE kalmand::client)
add_executable(remote remote.cc)
target_link_libraries(remote PRIVATE plugin)
