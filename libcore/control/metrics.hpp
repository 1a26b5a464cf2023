// The Prometheus endpoint, without its sockets.
#pragma once

#include <functional>

#include "libcore/report/table.hpp"
#include "libcore/types/basics.hpp"

namespace sb::control {

// The text format, from what a daemon answers to its show commands. So a new counter or a new number in
// "show status" is a metric too.
std::string render_metrics(std::string_view daemon, const std::function<Report(const Words&)>& ask);

// The whole response to an HTTP request, or nothing while more of the request must arrive.
std::optional<Bytes> answer_http(ByteView request, const std::function<std::string()>& metrics);

}  // namespace sb::control
