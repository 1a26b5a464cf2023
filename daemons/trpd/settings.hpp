#pragma once

#include "daemons/trpd/address.hpp"
#include "libcore/config/options.hpp"
#include "libcore/node/settings.hpp"

namespace sb::trp {

struct Settings {
  uint32_t tier1 = 0;
  uint32_t tier = 0;
  bool two_hop = false;
  std::string cloud;
  std::string gateway;
  uint32_t link_mtu = 1500;
  std::vector<Prefix> aggregates;
  std::vector<std::pair<Prefix, Digits>> mappings;
  bool native = false;

  void add_to(Options& options);
  // Once all are read. It also tells the common settings what follows for them.
  void check(CommonSettings& common) const;
};

}  // namespace sb::trp
