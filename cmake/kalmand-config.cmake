# Gives kalmand::core and kalmand::client. Its other targets are not for use.
include(${CMAKE_CURRENT_LIST_DIR}/library-dependencies.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/kalmand-targets.cmake)
