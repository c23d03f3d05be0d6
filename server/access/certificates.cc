#include "server/access/certificates.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

#include <utility>
#include <vector>

#include "common/files/text_file.h"
#include "common/runtime/log.h"
#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

std::shared_ptr<BIO> PemReader(const std::string& text) {
  return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_free};
}

int NoPassword(char* /*buffer*/, int /*size*/, int /*writes*/, void* /*data*/) { return -1; }

std::vector<std::shared_ptr<X509>> CertificatesIn(const std::string& text,
                                                  const std::string& path) {
  const std::shared_ptr<BIO> reader = PemReader(text);
  std::vector<std::shared_ptr<X509>> found;
  ERR_clear_error();
  while (X509* const one = PEM_read_bio_X509(reader.get(), nullptr, NoPassword, nullptr))
    found.emplace_back(one, X509_free);
  if (found.empty() || ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) {
    Reject(Printable(path), "is not one or more whole certificates in PEM");
  }
  return found;
}

std::shared_ptr<SSL_CTX> ContextFor(const TlsFiles& texts, const TlsFiles& paths) {
  std::shared_ptr<SSL_CTX> owner(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  SSL_CTX* const context = owner.get();
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_num_tickets(context, 0);

  const auto chain = CertificatesIn(texts.certificate, paths.certificate);
  for (const std::shared_ptr<X509>& link : chain) {
    if ((link == chain.front() ? SSL_CTX_use_certificate(context, link.get())
                               : SSL_CTX_add1_chain_cert(context, link.get())) != 1) {
      Reject(Printable(paths.certificate), "has a key or signature that is too weak");
    }
  }
  const std::shared_ptr<EVP_PKEY> key(
      PEM_read_bio_PrivateKey(PemReader(texts.key).get(), nullptr, NoPassword, nullptr),
      EVP_PKEY_free);
  if (!key) Reject(Printable(paths.key), "is not a private key in PEM with no password");
  if (X509_check_private_key(chain.front().get(), key.get()) != 1 ||
      SSL_CTX_use_PrivateKey(context, key.get()) != 1) {
    Reject(Printable(paths.key), "is not the key of " + Quoted(paths.certificate));
  }

  if (paths.client_ca.empty()) return owner;
  for (const std::shared_ptr<X509>& authority : CertificatesIn(texts.client_ca, paths.client_ca)) {
    X509_STORE_add_cert(SSL_CTX_get_cert_store(context), authority.get());
    SSL_CTX_add_client_CA(context, authority.get());
  }
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
  return owner;
}

}  // namespace

Certificates::Certificates(TlsFiles paths) : paths_(std::move(paths)) {
  if (paths_ == TlsFiles()) return;
  if (paths_.certificate.empty() || paths_.key.empty())
    Reject("TLS", "needs both --tls-cert and --tls-key");
  Load();
}

std::shared_ptr<const Certificates::Loaded> Certificates::current() const {
  const std::scoped_lock lock(mutex_);
  return current_;
}

void Certificates::Refresh() try {
  if (is_on()) Load();
  problem_.clear();
} catch (const Error& error) {
  if (std::exchange(problem_, error.what()) != error.what())
    LogError(problem_ + "; the certificates stay as they were");
}

void Certificates::Load() {
  const auto read = [](const std::string& path) {
    return path.empty() ? "" : TextFile(path).ReadRest();
  };
  const TlsFiles texts{read(paths_.certificate), read(paths_.key), read(paths_.client_ca)};
  if (const auto old = current(); old && old->texts == texts) return;
  auto loaded = std::make_shared<const Loaded>(Loaded{texts, ContextFor(texts, paths_)});
  LogInfo("read the certificate " + Quoted(paths_.certificate));
  const std::scoped_lock lock(mutex_);
  current_ = std::move(loaded);
}

}  // namespace kalmand
