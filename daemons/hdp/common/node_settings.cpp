#include "daemons/hdp/common/node_settings.hpp"

#include "libcore/types/units.hpp"

namespace sb::hdp {

TcpEndpoint parse_endpoint(std::string_view text) {
  text = trim(text);
  const size_t colon = text.rfind(':');
  std::string_view address = text.substr(0, colon);
  const bool has_brackets = address.starts_with('[') && address.ends_with(']');
  if (colon == std::string_view::npos || address.empty() ||
      (!has_brackets && address.find(':') != std::string_view::npos)) {
    throw Error("{} is not an address with a port; write 192.0.2.1:4740 or [2001:db8::1]:4740", quote(text));
  }
  if (has_brackets) address = address.substr(1, address.size() - 2);
  return {parse_address(address), static_cast<uint16_t>(parse_integer(text.substr(colon + 1), 1, 65535))};
}

std::string describe(const TcpEndpoint& endpoint) {
  const std::string address = to_string(endpoint.address);
  return fmt::format("{}:{}", endpoint.address.family == Family::ipv4 ? address : "[" + address + "]",
                     endpoint.port);
}

void NodeSettings::add_to(Options& options, const std::string& parent_flag) {
  options.push_back({"id", "ID", "The place in the hierarchy: root, then 2, then 2.1, and so on",
                     [this](auto text) { id = parse_id(text); }});
  options.push_back({parent_flag, "ADDRESS:PORT", "The broker above this node; repeat it for each standby",
                     [this](auto text) {
                       const TcpEndpoint parent = parse_endpoint(text);
                       if (std::ranges::count(parents, parent) == 0) parents.push_back(parent);
                     },
                     Option::Kind::repeatable});
  options.push_back(flag_option(
      "insecure", "Run without --key-file, so that anyone who can connect is obeyed", is_insecure));
}

void NodeSettings::check(const CommonSettings& common, std::string_view example_id) const {
  if (!id) throw Error("the id is missing; add --id, such as --id {}", example_id);
  if (common.key_file.empty() && !is_insecure)
    throw Error("broker channels need a key; add --key-file, or --insecure on a network that you trust");
}

}  // namespace sb::hdp
