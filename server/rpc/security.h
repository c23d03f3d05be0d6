// TLS and tokens, as gRPC takes them.
#pragma once

#include <memory>

namespace grpc {
class ServerBuilder;
class ServerCredentials;
}  // namespace grpc

namespace kalmand {

class Certificates;
class Admission;

// Plain TCP if TLS is off. Otherwise each handshake uses the current certificates.
std::shared_ptr<grpc::ServerCredentials> CredentialsOf(const Certificates& certificates);

// Reflection is gRPC's own service, so it is guarded by an interceptor.
void GuardReflection(Admission& admission, grpc::ServerBuilder& builder);

}  // namespace kalmand
