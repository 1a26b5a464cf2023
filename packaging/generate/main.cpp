#include <filesystem>

#include "libcore/os/program.hpp"
#include "libcore/runtime/management.hpp"
#include "netns-lab/testbed/protocol.hpp"
#include "packaging/generate/generate.hpp"

namespace sb::packaging {
namespace {

bool accepts_interface(const std::string& program, const std::string& example) {
  try {
    lab::make_daemon(program)->configure({"--config", example, "--interface", "eth0"});
  } catch (const Error&) {
    return false;
  }
  return true;
}

// Those that are installed, by name.
std::vector<Described> describe_daemons(const std::string& source) {
  std::vector<Described> daemons;
  for (const lab::Listing& listing : lab::listed_protocols()) {
    if (listing.is_example) continue;
    for (auto& daemon : listing.protocol.daemons()) {
      const std::string name(daemon->description().name);
      const std::string example = fmt::format("{}/{}/{}.toml", source, listing.folder, name);
      daemon->configure({"--config", example});
      Fib fib;
      const Table commands = Management::help(*daemon->start({fib, RouterId{1}, Epoch{1}}));
      const bool has_interfaces = !daemon->common().interfaces.empty();
      daemons.push_back(
          {name, std::move(daemon), commands, has_interfaces || accepts_interface(name, example)});
    }
  }
  std::ranges::sort(daemons, {}, &Described::name);
  return daemons;
}

void write_tree(const std::string& source, const std::string& output, const std::string& bin_dir) {
  const auto put = [&](const std::string& path, const std::string& text) {
    os::make_directories(std::filesystem::path(output + "/" + path).parent_path());
    os::write_file(output + "/" + path, text);
  };
  const std::vector<Described> daemons = describe_daemons(source);
  Words programs{"sbsh", "sblab"};
  for (const Described& each : daemons) {
    programs.push_back(each.name);
    put(fmt::format("lib/systemd/system/{}.service", each.name),
        unit_file(os::read_file(source + "/systemd/daemon.service.in"), each, bin_dir));
    put(fmt::format("share/man/man8/{}.8", each.name), daemon_man_page(each));
  }
  put("share/man/man1/sbsh.1", shell_man_page(daemons));
  put("share/man/man1/sblab.1", lab_man_page());
  const auto completion = [&](const std::string& shell, const std::string& names) {
    return fill_in(os::read_file(source + "/packaging/completions/" + shell), {{"PROGRAMS", names}});
  };
  for (const std::string& name : programs)
    put("share/bash-completion/completions/" + name, completion("bash", name));
  put(fmt::format("share/zsh/{}/_switchback",
                  bin_dir == "/usr/bin" ? "vendor-completions" : "site-functions"),
      completion("zsh", join(programs, " ")));
}

int generate(const Words& arguments) {
  std::string source;
  std::string output;
  std::string bin_dir = "/usr/bin";
  const Options options{
      text_option("SOURCE", "", "The top of the source tree", source),
      text_option("output", "DIR", "Write units, man pages and completions, laid out as in a prefix", output),
      text_option("bin-dir", "DIR", "Where the units find the programs", bin_dir)};
  const auto help =
      parse_arguments({"sbgenerate", "Without --output, prints docs/commands.md"}, options, arguments);
  if (help || output.empty()) {
    os::print(help ? *help : command_reference(describe_daemons(source)));
  } else {
    write_tree(source, output, bin_dir);
  }
  return 0;
}

}  // namespace
}  // namespace sb::packaging

int main(int argc, char** argv) {
  return sb::os::run_program("sbgenerate", argc, argv, sb::packaging::generate);
}
