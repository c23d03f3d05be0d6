file(GLOB models CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/models/*.txtpb)
kalmand_embed(BUILT_IN_MODELS STEM ${models})
configure_file(files/built_in_models.h.in built_in_models.h @ONLY)

# Models and what they refer to, and CSV. The server uses it too.
add_library(kalmand_files STATIC
  files/csv.cc
  files/estimate_table.cc
  files/json_line.cc
  files/map_file.cc
  files/model_file.cc
  files/model_library.cc
  files/stamps.cc
  files/text_file.cc
  files/text_format.cc
  files/yaml_format.cc)
target_include_directories(kalmand_files
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(kalmand_files PUBLIC kalmand_core PRIVATE fmt::fmt yaml-cpp)
# The engine, with the reading of model files.
add_library(kalmand::core ALIAS kalmand_files)

add_library(kalmand_client STATIC
  library/client.cc
  library/connection.cc
  library/courier.cc
  library/exchange.cc
  library/health.cc
  library/lane.cc
  library/session.cc
  library/stream.cc)
add_library(kalmand::client ALIAS kalmand_client)
target_link_libraries(kalmand_client PUBLIC kalmand_files PRIVATE kalmand_grpc Threads::Threads)
kalmand_join_folders(kalmand_files kalmand_client)
if(NOT KALMAND_PROGRAMS)
  return()
endif()

add_library(kalmand_logs STATIC replay/columns.cc replay/log_reader.cc)
target_link_libraries(kalmand_logs PUBLIC kalmand_files)

add_library(kalmand_tools STATIC
  fleet/faults.cc
  fleet/fleet.cc
  fleet/scoreboard.cc
  fleet/simulated_robot.cc
  replay/backend.cc
  replay/export.cc
  replay/log_writer.cc
  replay/merged_logs.cc
  replay/plot.cc
  replay/progress_bar.cc
  replay/replay.cc
  tune/fit.cc
  tune/rehearsal.cc
  tune/rewrite.cc
  tune/tune.cc)
target_link_libraries(kalmand_tools PUBLIC kalmand_client kalmand_logs fmt::fmt PRIVATE kalmand_dashboard Eigen3::Eigen PkgConfig::NLOPT Threads::Threads)

set(commands kalmanctl/arguments.cc kalmanctl/main.cc kalmanctl/model_commands.cc
             kalmanctl/operator_commands.cc kalmanctl/session_commands.cc)
add_executable(kalmanctl ${commands} kalmanctl/display.cc)
target_compile_definitions(kalmanctl PRIVATE KALMAND_VERSION="${PROJECT_VERSION}")
target_link_libraries(kalmanctl PRIVATE kalmand_tools kalmand_store CLI11::CLI11)
kalmand_compile_quickly(${commands})

add_executable(example_robot examples/robot.cc)
target_link_libraries(example_robot PRIVATE kalmand::client)
kalmand_join_folders(kalmand_logs kalmand_tools)
