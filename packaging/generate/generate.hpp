// What is installed beside the programs, made from the programs themselves so that it cannot drift.
#pragma once

#include "libcore/config/daemon.hpp"

namespace sb::packaging {

// A daemon, configured by its example.
struct Described {
  std::string name;
  std::unique_ptr<Daemon> daemon;
  Table commands;                // Its answer to "help".
  bool takes_interfaces = true;  // It sends hellos, or can be told to.
};

// Replaces each @NAME@.
std::string fill_in(std::string text, const std::map<std::string, std::string>& values);
std::string unit_file(const std::string& unit_template, const Described& described,
                      const std::string& bin_dir);

std::string daemon_man_page(const Described& described);
std::string shell_man_page(std::span<const Described> daemons);
std::string lab_man_page();
// docs/commands.md
std::string command_reference(std::span<const Described> daemons);

}  // namespace sb::packaging
