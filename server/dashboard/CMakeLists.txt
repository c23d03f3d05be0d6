# The page's files, as strings in a library. `kalmanctl replay --plot` links it too.
find_path(DYGRAPHS dygraph.min.js PATHS /usr/share/javascript/dygraphs REQUIRED)
file(GLOB files CONFIGURE_DEPENDS *.html *.css *.js *.svg)
list(APPEND files ${DYGRAPHS}/dygraph.min.js ${DYGRAPHS}/dygraph.min.css)
kalmand_embed(ASSETS FILENAME ${files})
configure_file(assets.cc.in assets.cc @ONLY)

add_library(kalmand_dashboard STATIC ${CMAKE_CURRENT_BINARY_DIR}/assets.cc)
target_include_directories(kalmand_dashboard PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_options(kalmand_dashboard PRIVATE -w)
