#include "libcore/dataplane/host_settings.hpp"

#include <fcntl.h>
#include <linux/pkt_sched.h>
#include <sys/file.h>
#include <unistd.h>

#include <bit>

#include "libcore/netlink/links.hpp"
#include "libcore/types/units.hpp"

namespace sb {
namespace {

constexpr std::string_view kLedgerHeading = "switchback-borrowed 1";

tcmsg clsact_header(PortId port) {
  return {.tcm_ifindex = static_cast<int>(raw(port)),
          .tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0),
          .tcm_parent = TC_H_CLSACT};
}

PortId port_of(std::string_view text) {
  return PortId{static_cast<uint32_t>(parse_integer(text, 1, INT32_MAX))};
}

}  // namespace

// <run-dir>/borrowed, locked while this object lives. After the heading, a line is: key, original value,
// users.
class HostSettings::Ledger {
 public:
  struct Entry {
    std::string key;
    std::string original;
    std::set<std::string> users;
  };

  explicit Ledger(const std::string& run_dir)
      : path_(run_dir + "/borrowed"), lock_(os::open_file(run_dir, O_RDONLY | O_DIRECTORY)) {
    os::check(flock(lock_.get(), LOCK_EX), "cannot lock the run directory");
    const std::string text = os::exists(path_) ? os::read_file(path_) : "";
    for (const std::string_view line : split(text, '\n')) {
      const auto fields = split(line, ' ');
      if (fields.size() < 3) continue;
      Entry& entry = entries.emplace_back(Entry{std::string(fields[0]), std::string(fields[1]), {}});
      for (const std::string_view user : std::span(fields).subspan(2)) entry.users.emplace(user);
    }
  }

  void save() const {
    std::string text;
    for (const Entry& entry : entries) {
      if (entry.users.empty()) continue;
      text += fmt::format("{} {} {}\n", entry.key, entry.original,
                          join(Words(entry.users.begin(), entry.users.end()), " "));
    }
    if (text.empty()) {
      unlink(path_.c_str());
    } else {
      os::write_file(path_, fmt::format("{}\n{}", kLedgerHeading, text));
    }
  }

  std::vector<Entry> entries;

 private:
  std::string path_;
  os::Fd lock_;
};

HostSettings::HostSettings(const DataplaneSettings& settings) : settings_(settings) {}

HostSettings::~HostSettings() {
  try {
    Ledger ledger(settings_.run_dir);
    // Last in, first out: one setting may have changed another on the way in.
    for (size_t i = ledger.entries.size(); i-- > 0;) {
      Ledger::Entry& entry = ledger.entries[i];
      const bool last_user =
          entry.users.erase(std::string(settings_.allocation.name)) != 0 && entry.users.empty();
      if (last_user && read(entry.key)) write(entry.key, entry.original);
    }
    ledger.save();
  } catch (const Error& error) {
    settings_.warn(fmt::format("cannot restore the kernel's settings: {}", error.what()));
  }
}

void HostSettings::enable_forwarding() {
  set_sysctl("net/ipv4/ip_forward", "1");
  set_sysctl("net/ipv6/conf/all/forwarding", "1");
}

void HostSettings::disable_reverse_path_filter(const std::string& interface) {
  // An interface obeys the higher of its own value and that of "all". The others keep their protection.
  const auto path = [](const std::string& name) { return "net/ipv4/conf/" + name + "/rp_filter"; };
  if (const std::string all = read_sysctl(path("all")).value_or("0"); all != "0") {
    Words others;
    for (const netlink::Link& link : netlink::list_links(netlink_)) others.push_back(link.port.name);
    others.emplace_back("default");  // Last, because it changes every interface that has no value of its own.
    for (const std::string& other : others) {
      if (read_sysctl(path(other)).value_or(all) < all) set_sysctl(path(other), all);
    }
  }
  set_sysctl(path("all"), "0");
  set_sysctl(path(interface), "0");
}

void HostSettings::set_sysctl(const std::string& path, const std::string& value) {
  try {
    borrow("sysctl:" + path, value);
  } catch (const Error& error) {
    settings_.warn(fmt::format("{}; run: sysctl -w {}={}", error.what(), path, value));
  }
}

void HostSettings::grow_label_table(Label highest) {
  const Ledger lock(settings_.run_dir);
  const std::string path = "net/mpls/platform_labels";
  if (parse_integer(read_sysctl(path).value_or("0"), 0, UINT32_MAX) > raw(highest)) return;
  const std::string size = std::to_string(std::clamp(std::bit_ceil(raw(highest) + 1), 1024U, (1U << 20) - 1));
  try {
    write("sysctl:" + path, size);
  } catch (const Error& error) {
    settings_.warn(fmt::format("{}; run: sysctl -w {}={}", error.what(), path, size));
  }
}

void HostSettings::add_clsact(PortId port) { borrow(fmt::format("clsact:{}", raw(port)), "1"); }

void HostSettings::limit_to_wire_size_frames(PortId port) {
  if (!limited_.insert(port).second) return;
  try {
    borrow(fmt::format("gso_max_segs:{}", raw(port)), "1");
  } catch (const Error& error) {
    settings_.warn(error.what());
  }
}

void HostSettings::borrow(const std::string& key, const std::string& value) {
  Ledger ledger(settings_.run_dir);
  const auto current = read(key);
  auto entry = std::ranges::find(ledger.entries, key, &Ledger::Entry::key);
  if (!current || (entry == ledger.entries.end() && current == value)) return;
  if (current != value) write(key, value);
  if (entry == ledger.entries.end()) entry = ledger.entries.insert(entry, {key, *current, {}});
  if (entry->users.emplace(settings_.allocation.name).second) ledger.save();
}

std::optional<std::string> HostSettings::read_sysctl(const std::string& path) {
  const std::string file = "/proc/sys/" + path;
  return os::exists(file) ? std::optional(std::string(trim(os::read_file(file)))) : std::nullopt;
}

// Nothing if the setting does not exist, or no longer does.
std::optional<std::string> HostSettings::read(const std::string& key) {
  const auto [kind, subject] = split_once(key, ':');
  if (kind == "sysctl") return read_sysctl(std::string(subject));
  const auto link = netlink::find_link(netlink_, port_of(subject));
  if (!link) return std::nullopt;
  if (kind == "gso_max_segs") return std::to_string(link->gso_max_segs);
  bool present = false;
  netlink_.dump(RTM_GETQDISC, tcmsg{}, [&](const nlmsghdr& message) {
    const auto& header = netlink::header_of<tcmsg>(message);
    present |= header.tcm_ifindex == static_cast<int>(raw(link->port.id)) && header.tcm_parent == TC_H_CLSACT;
  });
  return present ? "1" : "0";
}

void HostSettings::write(const std::string& key, const std::string& value) {
  const auto [kind, subject] = split_once(key, ':');
  if (kind == "sysctl") {
    os::write_file("/proc/sys/" + std::string(subject), value);
  } else if (kind == "clsact") {
    write_clsact(port_of(subject), value == "1");
  } else {
    netlink::Batch batch;
    netlink::change_link(batch, port_of(subject))
        .put(IFLA_GSO_MAX_SEGS, static_cast<uint32_t>(parse_integer(value, 0, UINT32_MAX)));
    netlink_.require(batch, "cannot set gso_max_segs");
  }
}

void HostSettings::write_clsact(PortId port, bool present) {
  netlink::Batch batch;
  if (present) {
    batch.add(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, clsact_header(port)).put_text(TCA_KIND, "clsact");
    netlink_.require(batch, "cannot add a clsact qdisc");
    return;
  }
  bool in_use = false;  // By a filter that somebody else has added since.
  for (const uint32_t direction : {TC_H_MIN_INGRESS, TC_H_MIN_EGRESS}) {
    const tcmsg filters{.tcm_ifindex = static_cast<int>(raw(port)),
                        .tcm_parent = TC_H_MAKE(TC_H_CLSACT, direction)};
    netlink_.dump(RTM_GETTFILTER, filters, [&](const nlmsghdr&) { in_use = true; });
  }
  if (in_use) return;
  batch.add(RTM_DELQDISC, 0, clsact_header(port));
  netlink_.send(batch);  // It may be gone already.
}

}  // namespace sb
