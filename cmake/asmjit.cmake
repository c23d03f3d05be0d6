# kalmand_asmjit: asmjit in a form that links into a shared object.
#
# Debian's archive is compiled for executables, so it reaches data by offsets that are fixed when it
# is linked. That is sound in a shared object too, as long as the data is private to the object. So
# the archive's own symbols are not exported, and a copy of it names a hidden variable of
# core/codegen/assembly.cc in place of the one that it takes from outside, stderr.
find_package(asmjit REQUIRED)
get_target_property(archive asmjit::asmjit LOCATION)
set(KALMAND_ASMJIT_NAME libkalmand_asmjit.a)
set(KALMAND_ASMJIT ${PROJECT_BINARY_DIR}/${KALMAND_ASMJIT_NAME})

add_library(kalmand_asmjit INTERFACE)
if(NOT archive MATCHES "\\.a$")
  target_link_libraries(kalmand_asmjit INTERFACE $<BUILD_INTERFACE:asmjit::asmjit> $<INSTALL_INTERFACE:${archive}>)
  return()
endif()

execute_process(COMMAND_ERROR_IS_FATAL ANY
  COMMAND ${CMAKE_OBJCOPY} --redefine-sym stderr=kalmand_asmjit_stderr ${archive} ${KALMAND_ASMJIT}.new)
file(COPY_FILE ${KALMAND_ASMJIT}.new ${KALMAND_ASMJIT} ONLY_IF_DIFFERENT)
foreach(property INTERFACE_COMPILE_DEFINITIONS INTERFACE_INCLUDE_DIRECTORIES)
  set_property(TARGET kalmand_asmjit
    PROPERTY ${property} $<BUILD_INTERFACE:$<TARGET_PROPERTY:asmjit::asmjit,${property}>>)
endforeach()
target_link_libraries(kalmand_asmjit INTERFACE
  $<BUILD_INTERFACE:${KALMAND_ASMJIT}> $<INSTALL_INTERFACE:$<INSTALL_PREFIX>/lib/${KALMAND_ASMJIT_NAME}>
  -Wl,--exclude-libs=${KALMAND_ASMJIT_NAME})
if(PROJECT_IS_TOP_LEVEL)
  install(FILES ${KALMAND_ASMJIT} DESTINATION lib COMPONENT development)
endif()
