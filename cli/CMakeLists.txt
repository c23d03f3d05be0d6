# kalmanctl, from the bottom up.
kalmand_layer(cli/logs USES common/files PUBLIC fmt::fmt)
kalmand_layer(cli/recordings USES common/files PRIVATE fmt::fmt SQLite::SQLite3 EXPAT::EXPAT PkgConfig::DEFLATE)
kalmand_layer(cli/mapping USES cli/logs cli/recordings core/timeline)
kalmand_layer(cli/inspect USES cli/mapping)
kalmand_layer(cli/import USES common/files PRIVATE fmt::fmt yaml-cpp)
kalmand_layer(cli/results USES cli/mapping)
kalmand_layer(cli/replay USES cli/results client/library common/dashboard core/analysis)
kalmand_layer(cli/ros USES cli/results client/library)
kalmand_layer(cli/tune USES cli/mapping PRIVATE PkgConfig::NLOPT Threads::Threads)
kalmand_layer(cli/fleet USES client/library PRIVATE fmt::fmt Threads::Threads)
kalmand_layer(cli/kalmanctl USES cli/replay cli/ros cli/tune cli/inspect cli/import cli/fleet
  common/process common/postgres core/analysis)

add_executable(kalmanctl kalmanctl/main.cc)
target_link_libraries(kalmanctl PRIVATE kalmand_cli_kalmanctl CLI11::CLI11)
kalmand_compile_quickly(kalmanctl/main.cc kalmanctl/arguments.cc kalmanctl/model_commands.cc
  kalmanctl/operator_commands.cc kalmanctl/session_commands.cc)
