# What kalmand::core and kalmand::client link. The build and find_package(kalmand) both read this.
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(Protobuf REQUIRED)
find_package(fmt REQUIRED)
find_package(ZLIB REQUIRED)
find_package(yaml-cpp REQUIRED)
find_package(asmjit REQUIRED)
# Debian's gRPC has no CMake package.
pkg_check_modules(GRPC REQUIRED IMPORTED_TARGET grpc++)
pkg_check_modules(GEOGRAPHIC REQUIRED IMPORTED_TARGET geographiclib)
pkg_check_modules(VECTORS REQUIRED IMPORTED_TARGET libhwy sleef)
