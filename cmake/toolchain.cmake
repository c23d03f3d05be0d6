# Compiler settings for every target.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
# So that a plugin, such as a ROS 2 component, can link the libraries.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-fno-semantic-interposition)
# The portable path rounds each product, as it does on x86-64.
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "aarch64")
  add_compile_options(-ffp-contract=off $<$<CXX_COMPILER_ID:GNU>:-Wno-psabi>)
endif()
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")

find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  # With a base directory, checkouts in different places share their results.
  set(CMAKE_CXX_COMPILER_LAUNCHER
      ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1 ${CCACHE})
endif()
find_program(MOLD mold)
if(MOLD AND NOT KALMAND_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
  # Older compilers do not know it.
  include(CheckLinkerFlag)
  check_linker_flag(CXX -fuse-ld=mold KALMAND_CAN_USE_MOLD)
  if(KALMAND_CAN_USE_MOLD)
    add_link_options(-fuse-ld=mold)
  endif()
endif()

add_compile_options(-Wall -Wextra -Wpedantic $<$<BOOL:${KALMAND_WERROR}>:-Werror>)
if(KALMAND_SANITIZE)
  add_compile_options(${KALMAND_SANITIZE_LEVEL} -g1 -fsanitize=${KALMAND_SANITIZE} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${KALMAND_SANITIZE})
endif()

# For code whose speed does not matter, and whose libraries are slow to optimise. Not -O0: the linker
# would give its copies of templates, such as std::string's, to the whole program.
function(kalmand_compile_quickly)
  if(NOT KALMAND_SANITIZE)
    set_property(SOURCE ${ARGN} APPEND PROPERTY COMPILE_OPTIONS -O1)
  endif()
endfunction()
