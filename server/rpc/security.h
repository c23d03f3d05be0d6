// TLS, as gRPC takes it.
#pragma once

#include <memory>

namespace grpc {
class ServerCredentials;
}  // namespace grpc

namespace kalmand {

class Certificates;

// Plain TCP if TLS is off. Otherwise each handshake uses the current certificates.
std::shared_ptr<grpc::ServerCredentials> CredentialsOf(const Certificates& certificates);

}  // namespace kalmand
