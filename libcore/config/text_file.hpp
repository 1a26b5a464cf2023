// The one place where files that people saved become text.
#pragma once

#include <string>
#include <string_view>

#include "libcore/types/error.hpp"

namespace sb {

inline constexpr size_t kMaxTextFileSize = size_t{64} << 20;

struct TextFile {
  std::string name;
  std::string text;  // UTF-8, with \n line ends.

  // Understands byte-order marks, UTF-16 and UTF-32. Text that is not UTF-8 is read as Windows-1252, which
  // includes Latin-1, unless an XML declaration names another encoding.
  static TextFile decode(std::string name, std::string bytes);
  static TextFile read(const std::string& path);

  size_t line_at(size_t offset) const;
  Error error(size_t line, std::string_view cause) const;
};

}  // namespace sb
