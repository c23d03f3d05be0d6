find_package(GTest REQUIRED)
include(GoogleTest)

# The code under test is optimised; the tests themselves only need to compile quickly.
add_compile_options(-O0)

add_library(kalmand_test_support STATIC support/scenario.cc support/system.cc support/tracker.cc)
target_compile_definitions(kalmand_test_support PUBLIC
  KALMAND_SOURCE_DIR="${PROJECT_SOURCE_DIR}" KALMAND_PROGRAM_DIR="${PROJECT_BINARY_DIR}")
target_link_libraries(kalmand_test_support PUBLIC kalmand::core kalmand_core_analysis GTest::gmock GTest::gmock_main)

function(kalmand_test name)
  cmake_parse_arguments(TEST "" "" "SOURCES;LIBRARIES;ALSO_ON_POSTGRESQL" ${ARGN})
  add_executable(${name} ${TEST_SOURCES})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  target_link_libraries(${name} PRIVATE kalmand_test_support ${TEST_LIBRARIES})
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES PROPERTIES TIMEOUT 180)
  if(TEST_ALSO_ON_POSTGRESQL)
    list(JOIN TEST_ALSO_ON_POSTGRESQL ":" filter)
    gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES
      TEST_PREFIX PostgreSQL. TEST_FILTER ${filter}
      PROPERTIES TIMEOUT 180 ENVIRONMENT KALMAND_TEST_POSTGRESQL=1)
  endif()
endfunction()

# For scripts/test-arm: those whose code differs between processors.
if(CMAKE_CROSSCOMPILING)
  kalmand_test(processor_tests
    SOURCES core/columns_test.cc core/compiled_test.cc core/compiled_vehicles_test.cc core/large_models_test.cc
    LIBRARIES Eigen3::Eigen fmt::fmt)
  return()
endif()
target_link_libraries(kalmand_test_support PUBLIC kalmand::client)

kalmand_test(concurrency_tests SOURCES server/concurrency_test.cc LIBRARIES kalmand_server
  ALSO_ON_POSTGRESQL Concurrency.* ConcurrencyAndStop.*)
if(KALMAND_SANITIZE STREQUAL "thread")
  return()
endif()

kalmand_test(core_tests
  SOURCES
    core/adaptation_test.cc
    core/allocation_test.cc
    core/analysis_test.cc
    core/backdating_test.cc
    core/battery_test.cc
    core/clock_test.cc
    core/cloning_test.cc
    core/columns_test.cc
    core/compiled_test.cc
    core/compiled_vehicles_test.cc
    core/covariance_repair_test.cc
    core/diagnosis_test.cc
    core/discrete_test.cc
    core/equivalence_test.cc
    core/expression_test.cc
    core/filter_test.cc
    core/forms_test.cc
    core/gps_test.cc
    core/group_faults_test.cc
    core/group_fixes_test.cc
    core/group_test.cc
    core/heading_search_test.cc
    core/heavy_tails_test.cc
    core/large_models_test.cc
    core/late_events_test.cc
    core/limits_test.cc
    core/model_test.cc
    core/readings_test.cc
    core/recovery_test.cc
    core/relocalization_test.cc
    core/rotation_test.cc
    core/sampled_test.cc
    core/signals_test.cc
    core/smoother_test.cc
    core/snapshot_test.cc
    core/starts_test.cc
    core/timeline_test.cc
    core/warnings_test.cc
    support/simulated_team.cc
  LIBRARIES Eigen3::Eigen fmt::fmt)

pkg_check_modules(HTTPLIB REQUIRED IMPORTED_TARGET cpp-httplib)
kalmand_test(service_tests
  SOURCES
    cli/cases_test.cc
    cli/export_test.cc
    cli/fleet_test.cc
    cli/kalmanctl_test.cc
    cli/replay_test.cc
    client/library_test.cc
    client/local_session_test.cc
    client/models_test.cc
    client/parts_test.cc
    client/resend_test.cc
    client/twin_test.cc
    client/yaml_test.cc
    server/estimates_test.cc
    server/history_test.cc
    server/process_test.cc
    server/protocol_test.cc
    server/sequence_test.cc
    server/sessions_test.cc
    server/streams_test.cc
    store/crash_test.cc
    store/failure_test.cc
    store/formats_test.cc
    store/restart_test.cc
    store/sharing_test.cc
    store/sqlite_test.cc
    store/store_test.cc
    support/faulty_disk.cc
    support/relay.cc
    support/restartable.cc
  LIBRARIES kalmand_server kalmand_cli_replay kalmand_cli_tune kalmand_cli_fleet kalmand_grpc PkgConfig::HTTPLIB SQLite::SQLite3
  ALSO_ON_POSTGRESQL
    Stores.* Crashes.* Restart.* Estimates.* Exports.* History.* Resend.* Sequences.* Sessions.*
    Streams.* Watches.* Twins.PastItsBound* Twins.TheRobotsState*
    # Less those that look at the embedded store's files.
    -*.ReadsNoLog* *.AnIdleSession* *.RetentionBoundsTheFile* *.ASecondServer* *.ABackup*)
add_dependencies(service_tests kalmand kalmanctl example_robot)

# For client/test_network_faults.py.
add_executable(driven_robot client/driven_robot.cc)
set_target_properties(driven_robot PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(driven_robot PRIVATE kalmand::client)
