#include "server/rpc/security.h"

#include <grpc/grpc_security.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/support/server_interceptor.h>

#include "server/access/certificates.h"
#include "server/rpc/endpoint.h"

namespace kalmand {
namespace {

namespace hooks = grpc::experimental;

// gRPC's own file watcher drops the old pair before it has checked the new.
class ReloadingCredentials final : public grpc::ServerCredentials {
 public:
  explicit ReloadingCredentials(const Certificates& certificates) : certificates_(certificates) {}

  void SetAuthMetadataProcessor(
      const std::shared_ptr<grpc::AuthMetadataProcessor>& /*unused*/) override {}

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    grpc_server_credentials* const credentials = grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(
            certificates_.is_mutual() ? GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY
                                      : GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE,
            Fetch, this));
    const int port = grpc_server_add_http2_port(server, address.c_str(), credentials);
    grpc_server_credentials_release(credentials);
    return port;
  }

  // gRPC calls it before each handshake, on the thread that accepts connections.
  static grpc_ssl_certificate_config_reload_status Fetch(
      void* data, grpc_ssl_server_certificate_config** config) {
    auto& self = *static_cast<ReloadingCredentials*>(data);
    const auto current = self.certificates_.current();
    if (std::exchange(self.given_, current) == current)
      return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    const TlsFiles& texts = current->texts;
    const grpc_ssl_pem_key_cert_pair pair{texts.key.c_str(), texts.certificate.c_str()};
    // This gRPC aborts with no authority here, even if it is to ask no client for a certificate.
    const std::string& authorities = texts.client_ca.empty() ? texts.certificate : texts.client_ca;
    *config = grpc_ssl_server_certificate_config_create(authorities.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  const Certificates& certificates_;
  std::shared_ptr<const Certificates::Loaded> given_;
};

class ReflectionGuard final : public hooks::Interceptor {
 public:
  ReflectionGuard(Admission& admission, grpc::ServerContextBase& context)
      : admission_(admission), context_(context) {}

  void Intercept(hooks::InterceptorBatchMethods* batch) override {
    if (batch->QueryInterceptionHookPoint(
            hooks::InterceptionHookPoints::POST_RECV_INITIAL_METADATA)) {
      if (const grpc::Status status =
              Attempt([&] { Admit(admission_, Admission::Place::kCall, context_); });
          !status.ok()) {
        grpc_call_cancel_with_status(context_.c_call(),
                                     static_cast<grpc_status_code>(status.error_code()),
                                     status.error_message().c_str(), nullptr);
      }
    }
    batch->Proceed();
  }

 private:
  Admission& admission_;
  grpc::ServerContextBase& context_;
};

class ReflectionGuards final : public hooks::ServerInterceptorFactoryInterface {
 public:
  explicit ReflectionGuards(Admission& admission) : admission_(admission) {}

  hooks::Interceptor* CreateServerInterceptor(hooks::ServerRpcInfo* call) override {
    if (!std::string_view(call->method()).starts_with("/grpc.reflection.")) return nullptr;
    return new ReflectionGuard(admission_, *call->server_context());
  }

 private:
  Admission& admission_;
};

}  // namespace

std::shared_ptr<grpc::ServerCredentials> CredentialsOf(const Certificates& certificates) {
  if (!certificates.is_on()) return grpc::InsecureServerCredentials();
  return std::make_shared<ReloadingCredentials>(certificates);
}

void GuardReflection(Admission& admission, grpc::ServerBuilder& builder) {
  if (!admission.wants_tokens()) return;
  std::vector<std::unique_ptr<hooks::ServerInterceptorFactoryInterface>> guards;
  guards.push_back(std::make_unique<ReflectionGuards>(admission));
  builder.experimental().SetInterceptorCreators(std::move(guards));
}

}  // namespace kalmand
