#pragma once

#include <fmt/core.h>

#include <stdexcept>

namespace sb {

// A failure that a user can act on. Its text is one line: the cause, then the remedy.
class Error : public std::runtime_error {
 public:
  template <typename... Args>
  explicit Error(fmt::format_string<Args...> format, Args&&... args)
      : std::runtime_error(fmt::format(format, std::forward<Args>(args)...)) {}
};

}  // namespace sb
