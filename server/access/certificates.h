// TLS certificates, read again when their files change.
#pragma once

#include <memory>
#include <mutex>
#include <string>

struct ssl_ctx_st;

namespace kalmand {

// Three things in PEM: their files' paths, or their texts. Only the last may be missing.
struct TlsFiles {
  std::string certificate = {};
  std::string key = {};
  std::string client_ca = {};

  bool operator==(const TlsFiles&) const = default;
};

// The server's TLS files, as they last were when they made a sound set. Thread-safe.
class Certificates {
 public:
  struct Loaded {
    TlsFiles texts;
    // It asks for a client's certificate, and refuses a bad one, but not the lack of one.
    std::shared_ptr<ssl_ctx_st> http_context;
  };

  // With no paths, TLS is off. Throws Error for a bad set.
  explicit Certificates(TlsFiles paths);

  [[nodiscard]] bool is_on() const { return !paths_.certificate.empty(); }
  [[nodiscard]] bool is_mutual() const { return !paths_.client_ca.empty(); }
  // Null if it is off.
  [[nodiscard]] std::shared_ptr<const Loaded> current() const;

  // Takes up changed files, unless they are bad, as they are halfway through a renewal. For one
  // thread.
  void Refresh();

 private:
  void Load();

  const TlsFiles paths_;
  std::string problem_;  // For Refresh alone.
  mutable std::mutex mutex_;
  std::shared_ptr<const Loaded> current_;  // Guarded by mutex_.
};

}  // namespace kalmand
