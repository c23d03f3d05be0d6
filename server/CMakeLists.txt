find_library(GRPC_REFLECTION grpc++_reflection REQUIRED)

add_subdirectory(dashboard)

add_library(kalmand_store STATIC
  store/backup.cc
  store/directory.cc
  store/migrate.cc
  store/postgres.cc
  store/postgres_schema.cc
  store/postgres_store.cc
  store/postgres_writer.cc
  store/record.cc
  store/schema.cc
  store/sqlite.cc
  store/sqlite_log.cc
  store/sqlite_store.cc)
target_link_libraries(kalmand_store PUBLIC kalmand_core PRIVATE PkgConfig::POSTGRESQL SQLite::SQLite3 ZLIB::ZLIB)

add_library(kalmand_server STATIC
  access/certificates.cc
  access/gate.cc
  access/grant.cc
  access/token_file.cc
  http/http_server.cc
  http/json_api.cc
  http/listener.cc
  http/query.cc
  http/timed_stream.cc
  log.cc
  memory.cc
  metrics.cc
  net/acceptor.cc
  net/address.cc
  rpc/call.cc
  rpc/endpoint.cc
  rpc/health_call.cc
  rpc/pumps.cc
  rpc/rpc_server.cc
  rpc/security.cc
  rpc/streaming_calls.cc
  rpc/unary_call.cc
  server.cc
  sessions/catalog.cc
  sessions/hindsight.cc
  sessions/history.cc
  sessions/live_session.cc
  sessions/mirror.cc
  sessions/model_cache.cc
  sessions/playback.cc
  sessions/producers.cc
  sessions/registry.cc
  sessions/service.cc
  sessions/session_state.cc
  sessions/takeover.cc
  sessions/watch.cc
  store/committer.cc
  workers.cc)
target_link_libraries(kalmand_server
  PUBLIC kalmand_store kalmand_files
  PRIVATE kalmand_dashboard kalmand_grpc ${GRPC_REFLECTION} PkgConfig::HTTPLIB PkgConfig::PROMETHEUS spdlog::spdlog
          OpenSSL::SSL Threads::Threads)

add_executable(kalmand main.cc)
target_compile_definitions(kalmand PRIVATE KALMAND_VERSION="${PROJECT_VERSION}")
target_link_libraries(kalmand PRIVATE kalmand_server CLI11::CLI11)
kalmand_compile_quickly(main.cc)
kalmand_join_folders(kalmand_store kalmand_server)
