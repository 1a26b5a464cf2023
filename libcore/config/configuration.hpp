// A daemon's settings as keys and values, in the user's own spelling: what is shown, edited and written.
#pragma once

#include <map>

#include "libcore/config/options.hpp"
#include "libcore/report/table.hpp"

namespace sb {

// Only the keys that are set. A flag has the one value "true".
using Configuration = std::map<std::string, Words>;

// Makes the options note their values in `configuration` too.
void record_values(Options& options, Configuration& configuration);

// What a command line says, without reading the file that it names.
struct CommandLine {
  std::string file;
  Configuration flags;

  CommandLine(Options options, const Words& arguments);
};

// Puts the file, and the line of the first key that it mentions, in front of an error about several settings.
Error locate_in_file(const Error& error, const CommandLine& command_line);

// A field for each key, in the order of the options.
Table configuration_record(std::string name, const Configuration& configuration, const Options& options);
// A row for each value that is added or removed.
Table changes_table(const Configuration& before, const Configuration& after);
// A configuration file with such a record's keys.
std::string to_toml(const Table& record);

// The file's text, changed to say `wanted`. Comments, order, keys that agree and those to `keep` stay as they
// are. Throws if the file is not TOML.
std::string edit_toml(const TextFile& file, const Table& wanted, const Words& keep);

// The same for a file on disk, atomically. Its old contents stay beside it as FILE.sav. Returns false if it
// already agrees.
bool save_configuration(const std::string& path, const Table& wanted, const Words& keep);

// A key may be cut short, as a keyword may. Throws if it names no option.
Option option_named(const Options& options, std::string key);

// The edits of one session in configure mode. They replace whole keys, so that two sessions which change
// different keys do not undo each other.
class Candidate {
 public:
  // A repeatable option gains a value; any other changes it.
  void set(const Configuration& running, const Option& option, const std::string& value);
  // A value may be named by its part before the first comma. Without one, the whole key goes.
  void erase(const Configuration& running, const std::string& key, const std::optional<std::string>& value);
  Configuration applied_to(Configuration running) const;

 private:
  Words values_of(const Configuration& running, const std::string& key) const;

  Configuration edits_;  // No values: the key is deleted.
};

}  // namespace sb
