#include "libcore/runtime/log.hpp"

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

namespace sb {
namespace {

spdlog::level::level_enum spdlog_level(LogLevel level) {
  constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                               spdlog::level::err};
  return kLevels.at(raw(level));
}

}  // namespace

void start_logging(std::string_view program, LogLevel level) {
  spdlog::set_default_logger(spdlog::stderr_logger_mt(std::string(program)));
  spdlog::set_pattern("%Y-%m-%d %H:%M:%S.%f %n %l: %v");
  spdlog::set_level(spdlog_level(level));
}

void write_log(LogLevel level, std::string_view text) {
  if (spdlog::should_log(spdlog_level(level)))
    spdlog::default_logger_raw()->log(spdlog_level(level), printable(text));
}

}  // namespace sb
