#pragma once

#include <set>

#include "daemons/damd/context.hpp"

namespace sb::dam {

// The FEC-to-NHLFE map of 4.1.1. All the prefixes of an egress share one group, so a repair touches no route.
// A prefix that several announce goes to the nearest.
class Routes {
 public:
  Routes(Context& context, std::vector<Prefix> own) : context_(context), own_(std::move(own)) {}

  // The prefixes count only for a new egress.
  void set(RouterId egress, Group group, const std::vector<Prefix>& prefixes);
  void erase(RouterId egress);
  // Erases every egress too, so that each is set anew.
  void set_own(std::vector<Prefix> own);
  bool contains(RouterId egress) const { return egresses_.contains(egress); }
  RouterId egress_of(const Prefix& routed) const { return origins_.at(routed).chosen.value(); }
  void handle_new_view();

 private:
  struct Destination {
    GroupId id{};
    Group group;
    std::vector<Prefix> prefixes;
    size_t routes = 0;  // The FIB has the group while this is not zero.
  };
  struct Origins {
    std::vector<RouterId> all;
    std::optional<RouterId> chosen;
  };

  void choose(const Prefix& prefix);

  Context& context_;
  std::vector<Prefix> own_;  // Sorted.
  std::map<RouterId, Destination> egresses_;
  std::unordered_map<Prefix, Origins> origins_;
  std::set<Prefix> contested_;
  uint32_t last_group_ = 0;
};

}  // namespace sb::dam
