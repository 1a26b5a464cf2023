#pragma once

#include "libcore/engine/engine.hpp"

namespace sb {

void start_logging(std::string_view program, LogLevel level);
// To standard error, on one line whatever the text holds.
void write_log(LogLevel level, std::string_view text);

}  // namespace sb
