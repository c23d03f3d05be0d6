# The robot's library. Whoever links it gets all of kalmand::core too.
kalmand_layer(client/library USES common/rpc core/api PRIVATE kalmand_grpc Threads::Threads)
add_library(kalmand::client ALIAS kalmand_client_library)

if(KALMAND_PROGRAMS)
  add_executable(example_robot examples/robot.cc)
  target_link_libraries(example_robot PRIVATE kalmand::client)
endif()
