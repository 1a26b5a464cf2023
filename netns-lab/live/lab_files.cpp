#include "netns-lab/live/lab_files.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "libcore/config/toml.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/topology/formats.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

constexpr unsigned kLabFormat = 1;
constexpr std::array<std::string_view, 4> kCutNames{"none", "carrier", "silent", "oneway"};

// Worked out once, because entering a user namespace changes who we seem to be.
const std::string& labs_directory() {
  static const std::string kPath = [] {
    if (const char* chosen = secure_getenv("SBLAB_DIR")) return std::filesystem::absolute(chosen).string();
    if (geteuid() == 0 && access("/run", W_OK) == 0) return std::string("/run/sblab");
    std::string path = fmt::format("/tmp/sblab-{}", geteuid());
    struct stat found = {};
    mkdir(path.c_str(), 0700);
    if (lstat(path.c_str(), &found) < 0 || !S_ISDIR(found.st_mode) || found.st_uid != geteuid()) {
      throw Error("{} is not yours; set SBLAB_DIR to a directory that is", path);
    }
    return path;
  }();
  return kPath;
}

std::string toml_list(const Words& words) {
  Words literals;
  for (const std::string& word : words) literals.push_back(toml_string(word));
  return "[" + join(literals, ", ") + "]";
}

const TomlNode& member(const TomlNode& table, std::string_view key) {
  const TomlNode* found = table.find(key);
  if (found == nullptr) throw Error("{} is missing", key);
  return *found;
}

Words words_of(const TomlNode& list) {
  Words words;
  for (const TomlNode& child : list.children) words.push_back(child.text);
  return words;
}

void load_faults(const TomlNode& root, LabFiles::Stored& stored) {
  const Topology& topology = stored.deployment.topology;
  const auto link_of = [&](const TomlNode& entry) {
    return parse_integer(member(entry, "link").text, 0, topology.links.size() - 1);
  };
  for (const TomlNode& entry : member(root, "cuts").children) {
    const LinkId link = link_of(entry);
    stored.cuts.emplace_back(
        EndId{link, parse_integer(member(entry, "end").text, 0, topology.links.at(link).ends.size() - 1)},
        static_cast<Cut>(parse_choice(member(entry, "kind").text, kCutNames)));
  }
  for (const TomlNode& entry : member(root, "impairments").children) {
    stored.impairments[link_of(entry)] = parse_impairment(words_of(member(entry, "settings")));
  }
  for (const std::string& name : words_of(member(root, "down")))
    stored.routers_down.push_back(topology.find_node(name));
}

}  // namespace

LabFiles::LabFiles(const std::string& name) : name_(name), directory_(labs_directory() + "/" + name) {
  const bool plain = std::ranges::all_of(name, [](char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == '-' || letter == '_';
  });
  if (name.empty() || name.size() > 32 || !plain) {
    throw Error("{} cannot name a lab; use up to 32 letters, digits, '-' and '_'", quote(name));
  }
}

Words LabFiles::list() {
  Words names;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(labs_directory(), ignored)) {
    if (os::exists(entry.path() / "lab.toml") && LabFiles(entry.path().filename()).keeper())
      names.push_back(entry.path().filename());
  }
  std::ranges::sort(names);
  return names;
}

os::Fd LabFiles::claim() const {
  os::make_directories(directory_);
  os::Fd lock = os::open_file(directory_, O_RDONLY | O_DIRECTORY);
  if (flock(lock.get(), LOCK_EX | LOCK_NB) < 0 || keeper()) {
    throw Error("lab {} is up already; take it down with 'sblab down --name {}', or choose another --name",
                name_, name_);
  }
  if (!std::filesystem::is_empty(directory_) && !os::exists(directory_ + "/topology.toml")) {
    throw Error("{} is not a lab's directory; choose another --name", quote(directory_));
  }
  for (const auto& entry : std::filesystem::directory_iterator(directory_))
    std::filesystem::remove_all(entry.path());
  return lock;
}

void LabFiles::remove() const { std::filesystem::remove_all(directory_); }

std::optional<ProcessHandle> LabFiles::keeper() const {
  const std::string path = directory_ + "/lab.toml";
  if (!os::exists(path)) return std::nullopt;
  const TomlNode root = parse_toml(TextFile::read(path));
  const auto handle =
      root.find("keeper") != nullptr ? ProcessHandle::parse(root.find("keeper")->text) : std::nullopt;
  return handle && handle->is_alive() ? handle : std::nullopt;
}

LabFiles::Stored LabFiles::load() const {
  const auto alive = keeper();
  if (!alive) {
    const Words others = list();
    throw Error("lab {} is not up; {}", name_,
                others.empty() ? "start it with 'sblab up'" : "--name can be " + join(others, ", "));
  }
  const TextFile file = TextFile::read(directory_ + "/lab.toml");
  const TomlNode root = parse_toml(file);
  check_toml_format(file, root, kLabFormat);
  Stored stored{*alive, {load_topology(directory_ + "/topology.toml")}};
  at_line(
      file, [] { return size_t{1}; },
      [&] {
        Deployment& deployment = stored.deployment;
        deployment.topology.name = member(root, "topology").text;
        deployment.protocol = member(root, "protocol").text;
        for (const std::string& host : words_of(member(root, "hosts")))
          deployment.hosts.insert(deployment.topology.find_node(host));
        for (const TomlNode& entry : member(root, "daemons").children) {
          deployment.processes.push_back({deployment.topology.find_node(member(entry, "router").text),
                                          member(entry, "program").text,
                                          words_of(member(entry, "arguments"))});
        }
        load_faults(root, stored);
      });
  return stored;
}

void LabFiles::save_topology(const Topology& topology) const {
  os::write_file(directory_ + "/topology.toml", write_toml(topology));
}

void LabFiles::save(const ProcessHandle& keeper, const Deployment& deployment, const Faults& faults,
                    const std::map<LinkId, Impairment>& impairments) const {
  const Topology& topology = deployment.topology;
  Words hosts;
  Words down;
  std::string cuts;
  for (NodeId node = 0; node < topology.nodes.size(); ++node) {
    if (deployment.hosts.contains(node)) hosts.push_back(topology.nodes[node].name);
    if (faults.is_down(node)) down.push_back(topology.nodes[node].name);
    for (const EndId end : topology.nodes[node].ports) {
      if (faults.cut(end) == Cut::none) continue;
      cuts += fmt::format("  {{ link = {}, end = {}, kind = \"{}\" }},\n", end.link, end.end,
                          kCutNames.at(raw(faults.cut(end))));
    }
  }
  std::string text = fmt::format(
      "format = {}\nkeeper = \"{}\"\ntopology = {}\nprotocol = {}\nhosts = {}\ndown = {}\ncuts = [\n{}]\n",
      kLabFormat, keeper.text(), toml_string(printable(topology.name)), toml_string(deployment.protocol),
      toml_list(hosts), toml_list(down), cuts);
  text += "impairments = [\n";
  for (const auto& [link, impairment] : impairments) {
    text += fmt::format("  {{ link = {}, settings = {} }},\n", link, toml_list(to_words(impairment)));
  }
  text += "]\ndaemons = [\n";
  for (const Process& process : deployment.processes) {
    text += fmt::format("  {{ router = \"{}\", program = \"{}\", arguments = {} }},\n",
                        topology.nodes[process.node].name, process.program, toml_list(process.arguments));
  }
  // No fsync: a lab does not outlive the machine.
  os::write_file(directory_ + "/lab.toml.new", text + "]\n");
  std::filesystem::rename(directory_ + "/lab.toml.new", directory_ + "/lab.toml");
}

}  // namespace sb::lab
