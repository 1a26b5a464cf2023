#include "libcore/os/file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <tuple>

#include "libcore/types/text.hpp"

namespace sb::os {

Error system_error(std::string_view what, int number) {
  const bool unprivileged = number == EPERM || (number == EACCES && geteuid() != 0);
  return Error("{}: {}{}", what, strerrordesc_np(number),
               unprivileged ? "; run as root, or with the capabilities that this needs" : "");
}

Fd::~Fd() {
  if (fd_ >= 0) close(fd_);
}

Pipe::Pipe() {
  std::array<int, 2> ends{};
  check(pipe2(ends.data(), O_CLOEXEC), "cannot make a pipe");
  reader = Fd(ends[0]);
  writer = Fd(ends[1]);
}

Fd open_file(const std::string& path, int flags, unsigned mode) {
  Fd fd(open(path.c_str(), flags | O_CLOEXEC, mode));
  if (const int number = errno; !fd) throw system_error("cannot open " + printable(path), number);
  return fd;
}

std::string read_all(int fd, const std::string& name, size_t limit) {
  std::string data;
  std::array<char, 16384> buffer;
  while (true) {
    const ssize_t size = read(fd, buffer.data(), buffer.size());
    if (size == 0) return data;
    if (size < 0 && errno == EINTR) continue;
    if (const int number = errno; size < 0) throw system_error("cannot read " + printable(name), number);
    data.append(buffer.data(), static_cast<size_t>(size));
    if (data.size() > limit)
      throw Error("{} is larger than the limit of {} MiB", printable(name), limit >> 20);
  }
}

std::string read_file(const std::string& path, size_t limit) {
  return read_all(open_file(path, O_RDONLY).get(), path, limit);
}

void write_all(int fd, std::string_view data, const std::string& name) {
  while (!data.empty()) {
    const ssize_t size = write(fd, data.data(), data.size());
    if (size < 0 && errno == EINTR) continue;
    if (const int number = errno; size < 0) throw system_error("cannot write " + printable(name), number);
    data.remove_prefix(static_cast<size_t>(size));
  }
}

void write_file(const std::string& path, std::string_view data) {
  write_all(open_file(path, O_WRONLY | O_CREAT | O_TRUNC).get(), data, path);
}

void replace_file(const std::string& path, std::string_view data, const std::string& like) {
  const std::string draft = path + ".new";
  const std::string what = "cannot write " + printable(path);
  struct stat model = {};
  const bool has_model = stat((like.empty() ? path : like).c_str(), &model) == 0;
  unlink(draft.c_str());
  const Fd fd = open_file(draft, O_WRONLY | O_CREAT | O_EXCL, has_model ? 0600 : 0644);
  try {
    if (has_model && fchown(fd.get(), model.st_uid, model.st_gid) < 0)
      std::ignore = fchown(fd.get(), static_cast<uid_t>(-1), model.st_gid);
    if (has_model) check(fchmod(fd.get(), model.st_mode & 0777), what);
    write_all(fd.get(), data, draft);
    check(fsync(fd.get()), what);
    check(rename(draft.c_str(), path.c_str()), what);
  } catch (const Error&) {
    unlink(draft.c_str());
    throw;
  }
}

void make_directories(const std::string& path) {
  for (size_t end = 0; end != std::string::npos;) {
    end = path.find('/', end + 1);
    const std::string part = path.substr(0, end);
    if (mkdir(part.c_str(), 0755) == 0) continue;
    if (const int number = errno; !exists(part))
      throw system_error("cannot create " + printable(part), number);
  }
}

bool exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

}  // namespace sb::os
