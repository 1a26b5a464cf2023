// Each option is declared once, and is then a flag, a TOML key and a line of --help.
#pragma once

#include <functional>

#include "libcore/config/text_file.hpp"
#include "libcore/types/text.hpp"

namespace sb {

struct Option {
  enum class Kind : uint8_t { single, repeatable, flag };

  std::string name;  // Without dashes. An argument without a flag has its name in capitals.
  std::string value_name;
  std::string help;
  std::function<void(std::string_view)> set;  // Throws an Error for a bad value. A flag gets "true".
  Kind kind = Kind::single;
  char letter = 0;
};

using Options = std::vector<Option>;

Option flag_option(std::string name, std::string help, bool& target);
Option text_option(std::string name, std::string value_name, std::string help, std::string& target);
Option number_option(std::string name, std::string help, uint32_t least, uint32_t most, uint32_t& target);
Option list_option(std::string name, std::string value_name, std::string help, Words& target);

struct Usage {
  std::string program;
  std::string summary;
  bool has_config_file = false;  // Adds --config FILE; a flag replaces its key in the file.
};

// Sets the options. For --help and --version it returns the text to print, and sets nothing.
std::optional<std::string> parse_arguments(const Usage& usage, const Options& options,
                                           const Words& arguments);

// Sets the options that the file names, except for those overridden, whose keys must still be known.
void apply_config(const TextFile& file, const Options& options, const Words& overridden = {});

// Splits "NAME,key=value,key=value", calls the setter of each key, and returns NAME.
using Attributes = std::vector<std::pair<std::string, std::function<void(std::string_view)>>>;
std::string parse_attributes(std::string_view text, const Attributes& attributes);

}  // namespace sb
