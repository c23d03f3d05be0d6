# kalmand, from the bottom up.

# The messages of gRPC's standard services. Debian 13 has no package of their schemas.
set(schema_root ${CMAKE_CURRENT_SOURCE_DIR}/standard)
set(standard grpc/health/v1/health grpc/reflection/v1/reflection)
list(TRANSFORM standard APPEND .proto OUTPUT_VARIABLE schemas)
list(TRANSFORM schemas PREPEND ${schema_root}/)
list(TRANSFORM standard APPEND .pb.cc OUTPUT_VARIABLE sources)
list(TRANSFORM standard APPEND .pb.h OUTPUT_VARIABLE headers)
add_custom_command(OUTPUT ${sources} ${headers}
  COMMAND protobuf::protoc -I ${schema_root} --cpp_out=. ${schemas}
  DEPENDS ${schemas})
add_library(kalmand_standard_proto STATIC ${sources})
target_include_directories(kalmand_standard_proto SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(kalmand_standard_proto PUBLIC protobuf::libprotobuf)
kalmand_compile_quickly(${sources})

kalmand_layer(server/runtime USES core/timeline common/runtime PRIVATE PkgConfig::PROMETHEUS)
kalmand_layer(server/access USES server/runtime common/files core/group PUBLIC OpenSSL::SSL)
kalmand_layer(server/sessions USES server/access common/rpc)
kalmand_layer(server/net USES server/runtime)
kalmand_layer(server/rpc USES server/sessions server/net common/process
  PRIVATE kalmand_grpc kalmand_standard_proto ZLIB::ZLIB)
kalmand_layer(server/http USES server/sessions server/net common/dashboard PRIVATE Boost::headers fmt::fmt)
kalmand_layer(server USES server/rpc server/http common/postgres)

add_executable(kalmand main.cc)
target_link_libraries(kalmand PRIVATE kalmand_server CLI11::CLI11)
kalmand_compile_quickly(main.cc)
