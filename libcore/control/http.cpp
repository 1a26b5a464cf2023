// Beast is slow to compile, so it stays in this file.
#include <fmt/core.h>

#include <utility>

#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>

#include "libcore/control/metrics.hpp"

namespace sb::control {

std::optional<Bytes> answer_http(ByteView request, const std::function<std::string()>& metrics) {
  namespace http = boost::beast::http;
  http::request_parser<http::empty_body> parser;
  parser.header_limit(8192);
  boost::beast::error_code error;
  parser.put(boost::asio::const_buffer(request.data(), request.size()), error);
  if (error == http::error::need_more) return std::nullopt;

  const http::verb method = error ? http::verb::unknown : parser.get().method();
  const auto respond = [&](std::string_view status, const std::string& body) {
    return fmt::format(
        "HTTP/1.1 {}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\n"
        "Allow: GET, HEAD\r\nConnection: close\r\n\r\n{}",
        status, body.size(), method == http::verb::head ? "" : body);
  };
  if (error) return respond("400 Bad Request", error.message() + "\n");
  if (method != http::verb::get && method != http::verb::head)
    return respond("405 Method Not Allowed", "Use GET.\n");
  const auto target = parser.get().target();
  if (split_once({target.data(), target.size()}, '?').first != "/metrics")
    return respond("404 Not Found", "The metrics are at /metrics.\n");
  return respond("200 OK", metrics());
}

}  // namespace sb::control
