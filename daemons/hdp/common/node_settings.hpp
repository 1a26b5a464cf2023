#pragma once

#include "daemons/hdp/common/ids.hpp"
#include "libcore/config/daemon.hpp"

namespace sb::hdp {

// ADDRESS:PORT, with an IPv6 address in brackets.
TcpEndpoint parse_endpoint(std::string_view text);
std::string describe(const TcpEndpoint& endpoint);

// What brokers and agents both have.
struct NodeSettings {
  std::optional<Id> id;
  std::vector<TcpEndpoint> parents;  // The broker and its standbys.
  bool is_insecure = false;

  // `parent_flag` is what the program calls its parent.
  void add_to(Options& options, const std::string& parent_flag);
  void check(const CommonSettings& common, std::string_view example_id) const;
  bool operator==(const NodeSettings&) const = default;
};

}  // namespace sb::hdp
