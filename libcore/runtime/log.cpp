#include "libcore/runtime/log.hpp"

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

namespace sb {
namespace {

constexpr std::array kSpdlogLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                   spdlog::level::err};
constexpr std::array kJournalPriorities{LOG_DEBUG, LOG_INFO, LOG_WARNING, LOG_ERR};

bool logs_to_journal = false;
thread_local std::function<void(LogLevel, std::string_view)> log_listener;

// The variable is inherited, so it counts only if it still names our standard error (systemd.exec(5)).
bool stderr_is_journal() {
  const char* stream = secure_getenv("JOURNAL_STREAM");
  struct stat status = {};
  return stream != nullptr && fstat(STDERR_FILENO, &status) == 0 &&
         fmt::format("{}:{}", status.st_dev, status.st_ino) == stream;
}

}  // namespace

void start_logging(std::string_view program, LogLevel level) {
  logs_to_journal = stderr_is_journal();
  spdlog::set_default_logger(spdlog::stderr_logger_mt(std::string(program)));
  spdlog::set_pattern(logs_to_journal ? "%v" : "%Y-%m-%d %H:%M:%S.%f %n %l: %v");
  set_log_level(level);
}

void write_log(LogLevel level, std::string_view text) {
  if (log_listener) log_listener(level, text);
  if (!spdlog::should_log(kSpdlogLevels.at(raw(level)))) return;
  const std::string priority = logs_to_journal ? fmt::format("<{}>", kJournalPriorities.at(raw(level))) : "";
  spdlog::default_logger_raw()->log(kSpdlogLevels.at(raw(level)), priority + printable(text));
}

LogLevel log_level() {
  return static_cast<LogLevel>(std::ranges::find(kSpdlogLevels, spdlog::get_level()) - kSpdlogLevels.begin());
}

void set_log_level(LogLevel level) { spdlog::set_level(kSpdlogLevels.at(raw(level))); }

void set_log_listener(std::function<void(LogLevel, std::string_view)> listener) {
  log_listener = std::move(listener);
}

}  // namespace sb
