
#include <filesystem>

#include "libcore/os/file.hpp"
#include "libcore/os/program.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/cli/cli.hpp"
#include "netns-lab/export/export.hpp"
#include "netns-lab/testbed/protocol.hpp"

namespace sb::lab {
namespace {

enum class ExportKind : uint8_t { graphviz, config, containerlab };
constexpr std::array<std::string_view, 3> kExportKinds{"graphviz", "config", "containerlab"};

void write_exported(const std::string& directory, const ExportedFiles& files) {
  namespace fs = std::filesystem;
  if (fs::exists(directory) && !(fs::is_directory(directory) && fs::is_empty(directory)))
    throw Error("{} is in the way; remove it, or choose a new directory for --output", quote(directory));
  for (const auto& [name, text] : files) {
    const fs::path path = fs::path(directory) / name;
    os::make_directories(path.parent_path());
    os::write_file(path, text);
    if (text.starts_with("#!")) fs::permissions(path, fs::perms{0111}, fs::perm_options::add);
  }
  print_line(fmt::format("wrote {} files in {}", files.size(), printable(directory)));
}

}  // namespace

int run_export(const Invocation& invocation) {
  std::optional<ExportKind> kind;
  TopologySource source;
  DeploymentFlags flags;
  std::string output;
  std::optional<PortNames> ports;
  std::string image = "switchback:" SWITCHBACK_VERSION;
  Options options{
      {"KIND", "", "graphviz, config or containerlab",
       [&](auto text) { kind = static_cast<ExportKind>(parse_choice(text, kExportKinds)); }},
      text_option("output", "PATH", "A new directory; for graphviz a file, by default standard output",
                  output),
      {"first-interface", "NAME", "Each router's first port, from which the others count up; default: e0",
       [&](auto text) { ports.emplace(text); }},
      text_option("image", "NAME", "For containerlab; default: " + image, image)};
  options[1].letter = 'o';
  source.add_to(options);
  flags.add_to(options);
  if (!invocation.parse(options)) return 0;
  if (!kind) throw Error("say what to export, as in: sblab export graphviz ring:12");
  if (kind == ExportKind::containerlab && ports)
    throw Error("containerlab's ports count from eth1; drop --first-interface");
  if (!ports) ports.emplace(interface_name(0));
  if (kind == ExportKind::graphviz) {
    const std::string graph = export_graphviz(source.load(), *ports);
    output.empty() ? os::print(graph) : os::write_file(output, graph);
    return 0;
  }
  if (output.empty()) throw Error("this writes several files; name a new directory with --output");
  Deployment deployment = flags.plan(source.load());
  if (deployment.processes.empty())
    throw Error("there is no daemon to configure; choose a --protocol that routes");
  find_protocol(deployment.protocol).complete(deployment);
  if (std::ranges::any_of(deployment.processes,
                          [](const Process& each) { return each.has_argument_starting("--insecure"); }))
    fmt::print(stderr, "sblab: note: the files say insecure = true; replace that with a key-file\n");
  write_exported(output, kind == ExportKind::config ? export_routers(deployment, *ports)
                                                    : export_containerlab(deployment, image));
  return 0;
}

}  // namespace sb::lab
