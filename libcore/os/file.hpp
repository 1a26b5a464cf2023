#pragma once

#include <cerrno>
#include <string>
#include <utility>

#include "libcore/types/error.hpp"

namespace sb::os {

// "what: the reason", and a remedy when privileges are missing.
Error system_error(std::string_view what, int number = errno);

// Passes on a system call's result, unless it failed.
template <typename Result>
Result check(Result result, std::string_view what) {
  if (result < 0) throw system_error(what);
  return result;
}

class Fd {
 public:
  Fd() = default;
  explicit Fd(int fd) : fd_(fd) {}
  Fd(Fd&& other) noexcept : fd_(other.release()) {}
  Fd& operator=(Fd&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Fd();

  int get() const { return fd_; }
  int release() { return std::exchange(fd_, -1); }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_ = -1;
};

struct Pipe {
  Fd reader;
  Fd writer;

  Pipe();
};

Fd open_file(const std::string& path, int flags, unsigned mode = 0644);
std::string read_all(int fd, const std::string& name, size_t limit);
std::string read_file(const std::string& path, size_t limit = size_t{1} << 30);
void write_all(int fd, std::string_view data, const std::string& name);
void write_file(const std::string& path, std::string_view data);
// A crash leaves the old contents or the new, never a mixture. The file keeps its mode and, where that is
// allowed, its owner; or it takes those of the file `like`.
void replace_file(const std::string& path, std::string_view data, const std::string& like = "");
void make_directories(const std::string& path);
bool exists(const std::string& path);

}  // namespace sb::os
