find_package(benchmark REQUIRED)
find_path(OPENCV_INCLUDE opencv2/video/tracking.hpp PATH_SUFFIXES opencv4 REQUIRED)

# Shared, with its symbols hidden, so that its Eigen for this processor never mixes with the core's.
add_library(kalmand_baselines SHARED baselines.cc)
set_target_properties(kalmand_baselines PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
target_compile_options(kalmand_baselines PRIVATE -O3 -march=native -ffp-contract=fast -fno-math-errno -w)
target_include_directories(kalmand_baselines SYSTEM PRIVATE ${OPENCV_INCLUDE} ${PROJECT_SOURCE_DIR})
target_link_libraries(kalmand_baselines PRIVATE Eigen3::Eigen opencv_video opencv_core)

add_executable(kalmand_bench commands.cc echo.cc groups.cc large_models.cc load.cc main.cc problems.cc service.cc
  sessions.cc steps.cc timing.cc ../support/simulated_team.cc ../support/system.cc)
target_compile_definitions(kalmand_bench PRIVATE
  KALMAND_SOURCE_DIR="${PROJECT_SOURCE_DIR}" KALMAND_PROGRAM_DIR="${PROJECT_BINARY_DIR}")
target_link_libraries(kalmand_bench PRIVATE kalmand_baselines kalmand::client kalmand_common_process kalmand_common_postgres kalmand_grpc benchmark::benchmark fmt::fmt)
add_dependencies(kalmand_bench kalmand kalmanctl)
