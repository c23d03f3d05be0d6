#pragma once

#include <memory>

namespace grpc {
class ServerBuilder;
class ServerCredentials;
}  // namespace grpc

namespace kalmand {

class Certificates;
class Gate;

// Plain TCP if TLS is off. Otherwise each handshake uses the current certificates.
std::shared_ptr<grpc::ServerCredentials> CredentialsOf(const Certificates& certificates);

// Reflection is gRPC's own service, so the gate reaches it only from outside.
void GuardReflection(Gate& gate, grpc::ServerBuilder& builder);

}  // namespace kalmand
