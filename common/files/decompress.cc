#include "common/files/decompress.h"

#include <bzlib.h>
#include <lz4frame.h>
#include <zlib.h>
#include <zstd.h>

#include <utility>

#include "core/base/text.h"

namespace kalmand {
namespace {

class Decompressor : public ByteReader {
 public:
  Decompressor(ByteReader& packed, std::string name) : packed_(packed), name_(std::move(name)) {}

 protected:
  struct Progress {
    std::size_t taken = 0;
    std::size_t made = 0;
    bool has_ended = false;
    const char* problem = nullptr;
  };

  virtual Progress Expand(std::string_view in, char* out, unsigned most) = 0;

 private:
  std::size_t Produce(char* out, std::size_t most) final {
    constexpr std::size_t kMostAtOnce = 1U << 20U;
    while (problem_ == nullptr) {
      const std::string_view in = packed_.PeekSome(kMostAtOnce);
      // Zeros may pad the last stream.
      if (is_between_streams_ && (in.empty() || in[0] == 0)) return 0;
      const Progress progress = Expand(in, out, static_cast<unsigned>(std::min(most, kMostAtOnce)));
      packed_.Skip(progress.taken);
      is_between_streams_ = progress.has_ended;
      problem_ = progress.problem;
      if (progress.made > 0) return progress.made;
      if (problem_ == nullptr && progress.taken == 0 && !progress.has_ended) {
        MarkCutShort();
        return 0;
      }
    }
    Reject(name_, std::string("its compressed data is damaged (") + problem_ + ")");
  }

  ByteReader& packed_;
  std::string name_;
  bool is_between_streams_ = false;
  const char* problem_ = nullptr;
};

class GzipReader final : public Decompressor {
 public:
  GzipReader(ByteReader& packed, const std::string& name) : Decompressor(packed, name) {
    if (inflateInit2(&stream_, MAX_WBITS + 16) != Z_OK) throw std::bad_alloc();
  }
  ~GzipReader() override { inflateEnd(&stream_); }

 private:
  Progress Expand(std::string_view in, char* out, unsigned most) override {
    stream_.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(in.data()));
    stream_.avail_in = static_cast<unsigned>(in.size());
    stream_.next_out = reinterpret_cast<Bytef*>(out);
    stream_.avail_out = most;
    const int status = inflate(&stream_, Z_NO_FLUSH);
    if (status == Z_STREAM_END) inflateReset(&stream_);
    const bool is_fine = status == Z_OK || status == Z_STREAM_END || status == Z_BUF_ERROR;
    return {in.size() - stream_.avail_in, most - stream_.avail_out, status == Z_STREAM_END,
            is_fine ? nullptr : zError(status)};
  }

  z_stream stream_{};
};

class Bzip2Reader final : public Decompressor {
 public:
  Bzip2Reader(ByteReader& packed, const std::string& name) : Decompressor(packed, name) { Begin(); }
  ~Bzip2Reader() override { BZ2_bzDecompressEnd(&stream_); }

 private:
  void Begin() {
    if (BZ2_bzDecompressInit(&stream_, 0, 0) != BZ_OK) throw std::bad_alloc();
  }

  Progress Expand(std::string_view in, char* out, unsigned most) override {
    stream_.next_in = const_cast<char*>(in.data());
    stream_.avail_in = static_cast<unsigned>(in.size());
    stream_.next_out = out;
    stream_.avail_out = most;
    const int status = BZ2_bzDecompress(&stream_);
    const Progress progress{in.size() - stream_.avail_in, status < 0 ? 0 : most - stream_.avail_out,
                            status == BZ_STREAM_END, status < 0 ? "bzip2" : nullptr};
    if (progress.has_ended) {
      BZ2_bzDecompressEnd(&stream_);
      Begin();
    }
    return progress;
  }

  bz_stream stream_{};
};

// The library refuses a window of more than 128 MiB.
class ZstdReader final : public Decompressor {
 public:
  using Decompressor::Decompressor;
  ~ZstdReader() override { ZSTD_freeDCtx(context_); }

 private:
  Progress Expand(std::string_view in, char* out, unsigned most) override {
    ZSTD_inBuffer from{in.data(), in.size(), 0};
    ZSTD_outBuffer to{out, most, 0};
    const std::size_t status = ZSTD_decompressStream(context_, &to, &from);
    return {from.pos, to.pos, status == 0,
            ZSTD_isError(status) != 0 ? ZSTD_getErrorName(status) : nullptr};
  }

  ZSTD_DCtx* context_ = ZSTD_createDCtx();
};

class Lz4Reader final : public Decompressor {
 public:
  Lz4Reader(ByteReader& packed, const std::string& name) : Decompressor(packed, name) {
    if (LZ4F_createDecompressionContext(&context_, LZ4F_VERSION) != 0) throw std::bad_alloc();
  }
  ~Lz4Reader() override { LZ4F_freeDecompressionContext(context_); }

 private:
  Progress Expand(std::string_view in, char* out, unsigned most) override {
    Progress progress{in.size(), most};
    const std::size_t status =
        LZ4F_decompress(context_, out, &progress.made, in.data(), &progress.taken, nullptr);
    if (LZ4F_isError(status) != 0) return {.problem = LZ4F_getErrorName(status)};
    progress.has_ended = status == 0;
    return progress;
  }

  LZ4F_dctx* context_ = nullptr;
};

}  // namespace

std::optional<Codec> CodecOf(std::string_view first_bytes) {
  if (first_bytes.starts_with("\x1f\x8b")) return Codec::kGzip;
  if (first_bytes.starts_with("\x28\xb5\x2f\xfd")) return Codec::kZstd;
  if (first_bytes.starts_with("\x04\x22\x4d\x18")) return Codec::kLz4;
  if (first_bytes.starts_with("BZh") && first_bytes.find("1AY&SY") == 4) return Codec::kBzip2;
  return std::nullopt;
}

std::unique_ptr<ByteReader> Decompress(ByteReader& packed, Codec codec, const std::string& name) {
  if (codec == Codec::kGzip) return std::make_unique<GzipReader>(packed, name);
  if (codec == Codec::kZstd) return std::make_unique<ZstdReader>(packed, name);
  if (codec == Codec::kLz4) return std::make_unique<Lz4Reader>(packed, name);
  return std::make_unique<Bzip2Reader>(packed, name);
}

}  // namespace kalmand
