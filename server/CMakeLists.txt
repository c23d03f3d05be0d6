# kalmand, from the bottom up.
find_library(GRPC_REFLECTION grpc++_reflection REQUIRED)

kalmand_layer(server/runtime USES core/timeline common/runtime PRIVATE PkgConfig::PROMETHEUS)
kalmand_layer(server/access USES server/runtime common/files core/group PUBLIC OpenSSL::SSL)
kalmand_layer(server/sessions USES server/access common/rpc)
kalmand_layer(server/net USES server/runtime)
kalmand_layer(server/rpc USES server/sessions server/net common/process PRIVATE kalmand_grpc ${GRPC_REFLECTION})
kalmand_layer(server/http USES server/sessions server/net common/dashboard PRIVATE PkgConfig::HTTPLIB)
kalmand_layer(server USES server/rpc server/http common/postgres)

add_executable(kalmand main.cc)
target_link_libraries(kalmand PRIVATE kalmand_server CLI11::CLI11)
kalmand_compile_quickly(main.cc)
