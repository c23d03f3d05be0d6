add_library(kalmand_client STATIC
  library/client.cc
  library/connection.cc
  library/courier.cc
  library/events.cc
  library/exchange.cc
  library/lane.cc
  library/model_file.cc
  library/session.cc
  library/stream.cc
  library/text_file.cc
  library/text_format.cc)
add_library(kalmand::client ALIAS kalmand_client)
target_include_directories(kalmand_client PUBLIC include)
target_compile_features(kalmand_client PUBLIC cxx_std_20)
target_link_libraries(kalmand_client PUBLIC kalmand_core PRIVATE kalmand_grpc Threads::Threads)

set(rover ${PROJECT_SOURCE_DIR}/models/rover.txtpb)
file(READ ${rover} ROVER_MODEL)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${rover})
configure_file(fleet/rover_model.h.in rover_model.h @ONLY)

add_library(kalmand_tools STATIC
  fleet/faults.cc
  fleet/fleet.cc
  fleet/scoreboard.cc
  fleet/simulated_robot.cc
  replay/backend.cc
  replay/columns.cc
  replay/csv.cc
  replay/estimate_table.cc
  replay/export.cc
  replay/log_reader.cc
  replay/log_writer.cc
  replay/merged_logs.cc
  replay/progress_bar.cc
  replay/replay.cc
  replay/stamps.cc)
target_include_directories(kalmand_tools PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(kalmand_tools PUBLIC kalmand_client fmt::fmt PRIVATE Eigen3::Eigen Threads::Threads)

add_executable(kalmanctl kalmanctl/commands.cc kalmanctl/display.cc kalmanctl/main.cc)
target_compile_definitions(kalmanctl PRIVATE KALMAND_VERSION="${PROJECT_VERSION}")
target_link_libraries(kalmanctl PRIVATE kalmand_tools kalmand_store CLI11::CLI11)
kalmand_compile_quickly(kalmanctl/commands.cc kalmanctl/main.cc)

add_executable(example_robot examples/robot.cc)
target_link_libraries(example_robot PRIVATE kalmand::client)
