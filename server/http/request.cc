#include "server/http/request.h"

#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>

namespace kalmand {
namespace {

namespace beast_http = boost::beast::http;

constexpr std::uint32_t kLongestRequest = 64U << 10U;

}  // namespace

std::optional<HttpRequest> ReadRequest(TimedStream& stream, const std::string& peer) {
  beast_http::request_parser<beast_http::empty_body> parser;
  parser.header_limit(kLongestRequest);
  parser.body_limit(UINT64_MAX);
  // Some releases of the parser count only what it has not yet taken.
  for (std::size_t size = 0; !parser.is_header_done();) {
    boost::beast::error_code error;
    const std::string_view unread = stream.unread();
    const std::size_t taken = parser.put(boost::asio::buffer(unread.data(), unread.size()), error);
    stream.Consume(taken);
    size += taken;
    const bool needs_more = error == beast_http::error::need_more;
    if (size + (needs_more ? stream.unread().size() : 0) > kLongestRequest) return std::nullopt;
    if (needs_more ? !stream.ReadMore() : error.failed()) return std::nullopt;
  }
  const auto& head = parser.get();
  const std::string target(head.target());
  return HttpRequest{.method = std::string(head.method_string()),
                     .target = target,
                     .path = target.substr(0, target.find('?')),
                     .host = std::string(head[beast_http::field::host]),
                     .authorization = std::string(head[beast_http::field::authorization]),
                     .peer = peer,
                     .has_client_certificate = stream.has_client_certificate(),
                     .takes_chunks = head.version() >= 11,
                     // An unread body must not be taken for the next request.
                     .is_last = !parser.keep_alive() || !parser.is_done()};
}

std::string PhraseOfStatus(int status) {
  return std::string(beast_http::obsolete_reason(static_cast<beast_http::status>(status)));
}

}  // namespace kalmand
