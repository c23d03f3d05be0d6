add_executable(fuzz file_targets.cc group_target.cc main.cc mutator.cc samples.cc targets.cc)
target_compile_definitions(fuzz PRIVATE KALMAND_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(fuzz PRIVATE kalmand_cli_import kalmand_cli_inspect kalmand_cli_results kalmand_core_analysis
  kalmand_core_api)
target_link_options(fuzz PRIVATE -fsanitize=fuzzer)
set_target_properties(fuzz PROPERTIES UNITY_BUILD ON)
