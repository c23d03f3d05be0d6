# A layer is a folder of C++ files, and one library: core/model is kalmand_core_model. Its public
# headers, if it has any, are in its own include folder.
#
#   kalmand_layer(FOLDER [USES layers...] [PUBLIC libraries...] [PRIVATE libraries...])
#
# It may include the layers that it USES, and those below them. They must be declared before it, so
# there can be no cycle. scripts/check-layers holds the includes to the list in layers.txt.
set(KALMAND_LAYER_LIST ${PROJECT_BINARY_DIR}/layers.txt)
file(WRITE ${KALMAND_LAYER_LIST} "")

function(kalmand_layer folder)
  cmake_parse_arguments(LAYER "" "" "USES;PUBLIC;PRIVATE" ${ARGN})
  string(MAKE_C_IDENTIFIER kalmand_${folder} target)
  set(directory ${PROJECT_SOURCE_DIR}/${folder})

  # A main.cc belongs to the folder's program.
  file(GLOB sources CONFIGURE_DEPENDS ${directory}/*.cc)
  list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
  add_library(${target} STATIC ${sources})
  # Most of a cold build is library headers, so one unit is several times quicker. After an edit it
  # is slower.
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${KALMAND_UNITY} UNITY_BUILD_BATCH_SIZE 0)
  if(KALMAND_UNITY AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC takes the joined files for headers, and would warn of their private types.
    target_compile_options(${target} PRIVATE -Wno-subobject-linkage)
  endif()
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
  if(EXISTS ${directory}/include)
    target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${directory}/include>)
  endif()

  foreach(lower ${LAYER_USES})
    string(MAKE_C_IDENTIFIER kalmand_${lower} lower_target)
    if(NOT TARGET ${lower_target})
      message(FATAL_ERROR "${folder} uses ${lower}, which is not a layer below it")
    endif()
    target_link_libraries(${target} PUBLIC ${lower_target})
  endforeach()
  target_link_libraries(${target} PUBLIC ${LAYER_PUBLIC} PRIVATE ${LAYER_PRIVATE})

  string(JOIN " " line ${folder} ${LAYER_USES})
  file(APPEND ${KALMAND_LAYER_LIST} "${line}\n")
  set_property(GLOBAL APPEND PROPERTY KALMAND_LAYERS ${folder})
endfunction()
