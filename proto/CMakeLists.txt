find_program(GRPC_CPP_PLUGIN grpc_cpp_plugin REQUIRED)

set(generated ${CMAKE_CURRENT_BINARY_DIR}/kalmand/v1)
set(schemas)
set(messages)
foreach(name analysis filter mapping model event session estimator stored)
  list(APPEND schemas ${CMAKE_CURRENT_SOURCE_DIR}/kalmand/v1/${name}.proto)
  list(APPEND messages ${generated}/${name}.pb.cc ${generated}/${name}.pb.h)
endforeach()
set(service ${generated}/estimator.grpc.pb.cc ${generated}/estimator.grpc.pb.h)

add_custom_command(
  OUTPUT ${messages} ${service}
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --cpp_out=. ${schemas}
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --grpc_out=.
          --plugin=protoc-gen-grpc=${GRPC_CPP_PLUGIN} kalmand/v1/estimator.proto
  DEPENDS ${schemas}
  COMMENT "Generating code from the .proto files")

add_library(kalmand_proto STATIC ${messages})
target_include_directories(kalmand_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)
target_link_libraries(kalmand_proto PUBLIC protobuf::libprotobuf)

add_library(kalmand_grpc STATIC ${service})
target_link_libraries(kalmand_grpc PUBLIC kalmand_proto PkgConfig::GRPC)
