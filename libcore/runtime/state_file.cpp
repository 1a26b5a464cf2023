#include "libcore/runtime/state_file.hpp"

#include <unistd.h>

#include "libcore/os/file.hpp"
#include "libcore/runtime/log.hpp"

namespace sb {
namespace {

constexpr Duration kSaveRetryInterval = 1s;

std::string state_heading(ByteView state) {
  return fmt::format("switchback-state 1 {:016x}", fingerprint(state));
}

}  // namespace

StateFile::StateFile(std::string directory, std::string_view daemon)
    : directory_(std::move(directory)),
      daemon_(daemon),
      path_(fmt::format("{}/{}.state", directory_, daemon)) {}

Bytes StateFile::load() const {
  if (!os::exists(path_)) return {};
  std::string cause = "is damaged, or from a later release";
  try {
    Bytes contents = os::read_file(path_);
    // The first release wrote only the engine's bytes, which begin with the daemon's name.
    if (contents.starts_with(daemon_ + "-")) return contents;
    const auto [heading, state] = split_once(contents, '\n');
    if (heading == state_heading(state)) return Bytes(state);
  } catch (const Error& error) {
    cause = fmt::format("is unreadable ({})", error.what());
  }
  std::ignore = rename(path_.c_str(), (path_ + ".damaged").c_str());
  write_log(LogLevel::error,
            fmt::format("{0} {1}; starting without it, and keeping it as {0}.damaged", path_, cause));
  return {};
}

void StateFile::save(Bytes state, Instant now) {
  const bool was_failing = std::exchange(retry_at_, kNever) != kNever;
  try {
    os::make_directories(directory_);
    os::replace_file(path_, state_heading(state) + "\n" + state);
    if (was_failing) write_log(LogLevel::info, fmt::format("{} is up to date again", path_));
  } catch (const Error& error) {
    unlink(path_.c_str());
    unsaved_ = std::move(state);
    retry_at_ = now + kSaveRetryInterval;
    if (was_failing) return;
    write_log(LogLevel::error,
              fmt::format("{}; routing goes on without saved state; make room, or choose another --state-dir",
                          error.what()));
  }
}

void StateFile::handle_deadline(Instant now) {
  if (retry_at_ <= now) save(std::exchange(unsaved_, {}), now);
}

}  // namespace sb
