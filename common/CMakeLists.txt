# What the server, the client and the command line share.
file(GLOB models CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/models/*.txtpb)
file(GLOB parts CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/models/parts/*.txtpb)
kalmand_embed(BUILT_IN_MODELS STEM ${models})
kalmand_embed(BUILT_IN_PARTS STEM ${parts})
string(REGEX REPLACE "{\"([a-z_]+)\", R\"asset" "{\"parts/\\1\", R\"asset" BUILT_IN_PARTS "${BUILT_IN_PARTS}")
configure_file(files/built_in_models.h.in built_in_models.h @ONLY)
kalmand_layer(common/files USES core/model
  PRIVATE fmt::fmt yaml-cpp ZLIB::ZLIB BZip2::BZip2 PkgConfig::CODECS PNG::PNG)
target_include_directories(kalmand_common_files PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

# The public kalmand::core: a session in process, and the reading of model files.
add_library(kalmand_core INTERFACE)
add_library(kalmand::core ALIAS kalmand_core)
target_link_libraries(kalmand_core INTERFACE kalmand_core_api kalmand_common_files)

kalmand_layer(common/runtime USES core/base PUBLIC Threads::Threads PRIVATE spdlog::spdlog)
target_compile_definitions(kalmand_common_runtime PRIVATE KALMAND_VERSION="${PROJECT_VERSION}")
kalmand_layer(common/store USES core/base PRIVATE kalmand_proto SQLite::SQLite3 ZLIB::ZLIB)
kalmand_layer(common/sessions USES common/files common/runtime common/store core/analysis core/group)
kalmand_layer(common/rpc USES common/sessions PRIVATE kalmand_grpc)
if(NOT KALMAND_PROGRAMS)
  return()
endif()

kalmand_layer(common/process PRIVATE PkgConfig::GRPC)
kalmand_layer(common/postgres USES common/store PRIVATE kalmand_proto PkgConfig::POSTGRESQL)

# The page's files, as strings.
find_path(DYGRAPHS dygraph.min.js PATHS /usr/share/javascript/dygraphs REQUIRED)
find_path(LEAFLET leaflet.min.js PATHS /usr/share/javascript/leaflet REQUIRED)
file(GLOB files CONFIGURE_DEPENDS dashboard/*.html dashboard/*.css dashboard/*.js dashboard/*.svg)
kalmand_embed(ASSETS FILENAME ${files} ${DYGRAPHS}/dygraph.min.js ${DYGRAPHS}/dygraph.min.css
  ${LEAFLET}/leaflet.min.js ${LEAFLET}/leaflet.css)
configure_file(dashboard/assets.cc.in assets.cc @ONLY)
kalmand_layer(common/dashboard)
target_sources(kalmand_common_dashboard PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/assets.cc)
target_compile_options(kalmand_common_dashboard PRIVATE -w)
