# What `cmake --install` installs, and the two Debian packages that CPack makes of it.
include(CMakePackageConfigHelpers)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME development)
set(config lib/cmake/kalmand)
foreach(pair files:core client:client core:engine proto:messages grpc:stubs)
  string(REPLACE ":" ";" pair ${pair})
  list(POP_FRONT pair target name)
  set_target_properties(kalmand_${target} PROPERTIES EXPORT_NAME ${name})
  install(TARGETS kalmand_${target} EXPORT kalmand-targets DESTINATION lib
    INCLUDES DESTINATION include)
endforeach()
install(EXPORT kalmand-targets NAMESPACE kalmand:: DESTINATION ${config})
# A program that is written against one release works with every later one.
write_basic_package_version_file(kalmand-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/kalmand-config.cmake cmake/library-dependencies.cmake
  ${PROJECT_BINARY_DIR}/kalmand-config-version.cmake DESTINATION ${config})
install(DIRECTORY core/include/ client/include/ DESTINATION include)
install(DIRECTORY proto/kalmand ${PROJECT_BINARY_DIR}/proto/kalmand DESTINATION include
  FILES_MATCHING PATTERN *.proto PATTERN *.h PATTERN stored.* EXCLUDE)
if(NOT KALMAND_PROGRAMS)
  return()
endif()

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME programs)
install(TARGETS kalmand kalmanctl)
install(DIRECTORY models DESTINATION share/kalmand)
install(DIRECTORY deploy/grafana deploy/prometheus deploy/haproxy DESTINATION share/kalmand)
install(DIRECTORY docs DESTINATION share/doc/kalmand)
install(FILES README.md SECURITY.md DESTINATION share/doc/kalmand)
install(FILES deploy/package/kalmand.service DESTINATION lib/systemd/system)
foreach(program kalmand kalmanctl)
  install(FILES deploy/package/completion.bash RENAME ${program}
    DESTINATION share/bash-completion/completions)
endforeach()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The kalmand project")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_NAME kalmand)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PROGRAMS_DESCRIPTION "The server and its command line.")
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_DEPENDS passwd)
foreach(script postinst prerm)
  list(APPEND CPACK_DEBIAN_PROGRAMS_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/deploy/package/${script})
endforeach()
set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_NAME libkalmand-dev)
set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_DEVELOPMENT_DESCRIPTION "The C++ libraries and the schema.")
string(JOIN ", " CPACK_DEBIAN_DEVELOPMENT_PACKAGE_DEPENDS pkg-config libgrpc++-dev libprotobuf-dev
  libssl-dev libfmt-dev zlib1g-dev libyaml-cpp-dev libasmjit-dev libgeographiclib-dev libhwy-dev
  libsleef-dev)
include(CPack)
