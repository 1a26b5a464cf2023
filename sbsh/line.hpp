#pragma once

#include <regex.h>

#include <map>
#include <memory>

#include "libcore/report/table.hpp"

namespace sb::shell {

// "| include PATTERN" or "| exclude PATTERN", with a POSIX extended regular expression.
class Filter {
 public:
  static const Words& syntaxes();

  explicit Filter(const Words& words);
  bool passes(std::string_view line) const;

 private:
  bool includes_ = true;
  std::shared_ptr<regex_t> pattern_;
};

// The parts of a line between its bars. A bar within a pattern needs no quotes unless it stands alone.
std::vector<Words> split_at_bars(std::string_view line);

// How the answers to one line are printed.
struct Presentation {
  bool json = false;
  std::vector<Filter> filters;  // On lines of text; in JSON, on rows and on the fields of records.

  std::string render(std::map<std::string, Report> reports) const;
  std::string filter(std::string_view text) const;
  bool passes(std::string_view line) const;
};

}  // namespace sb::shell
