#pragma once

#include "sbsh/daemons.hpp"

namespace sb::shell {

// What can follow the part of a line that has been typed: for Tab and for "?".
struct Hints {
  std::string partial;  // The word under the cursor.
  Words words;          // What it can become, sorted.
  Table help{"hints", {"hint", "help"}};

  Hints(Daemons& daemons, std::string_view typed);

  // What Tab can add without a choice.
  std::string completion() const;
  std::string help_text() const;

 private:
  void add_commands(Daemons& daemons, const Words& before);
  void add_value(const std::string& word, const std::string& explanation);
  void add_help(const std::string& hint, const std::string& explanation);
};

}  // namespace sb::shell
