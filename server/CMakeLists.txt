find_library(GRPC_REFLECTION grpc++_reflection REQUIRED)

add_library(kalmand_server STATIC
  http/http_server.cc
  log.cc
  metrics.cc
  rpc/call.cc
  rpc/rpc_server.cc
  rpc/streaming_calls.cc
  rpc/unary_call.cc
  server.cc
  sessions/live_session.cc
  sessions/model_cache.cc
  sessions/registry.cc
  sessions/service.cc
  sessions/watch.cc)
target_link_libraries(kalmand_server
  PUBLIC kalmand_core
  PRIVATE kalmand_grpc ${GRPC_REFLECTION} PkgConfig::HTTPLIB PkgConfig::PROMETHEUS spdlog::spdlog
          Threads::Threads)

add_executable(kalmand main.cc)
target_compile_definitions(kalmand PRIVATE KALMAND_VERSION="${PROJECT_VERSION}")
target_link_libraries(kalmand PRIVATE kalmand_server CLI11::CLI11)
kalmand_compile_quickly(main.cc)
