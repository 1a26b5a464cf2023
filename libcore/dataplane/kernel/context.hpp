#pragma once

#include <set>

#include "libcore/dataplane/device_routes.hpp"
#include "libcore/dataplane/kernel/shared_groups.hpp"

namespace sb::kernel {

// What the parts of the kernel plane share.
struct Context {
  DataplaneSettings settings;
  const Fib& fib;
  netlink::Socket socket;
  uint64_t errors = 0;
  SharedGroups groups{fib};

  void send(netlink::Batch& batch, std::string_view what) {
    errors += warn_of(socket.send(batch), what, settings);
  }
  uint8_t protocol() const { return settings.allocation.route_protocol(); }
  // The routing table of a traffic class.
  uint32_t table_for(Dscp dscp) const {
    return 0x5b0000U | uint32_t{settings.allocation.number} << 8 | raw(dscp);
  }
};

// Labels as netlink wants them: stack entries without a TTL.
inline void put_labels(netlink::Message& message, uint16_t type, const LabelStack& labels) {
  Bytes stack;
  for (const Label& label : labels)
    append_big_endian(stack, LabelEntry::of(label, 0, &label + 1 == labels.end()).bits);
  message.put_bytes(type, stack.data(), stack.size());
}

// Which entries name each adjacency, so that a failure finds its own without a search.
template <typename Key>
class AdjacencyIndex {
 public:
  void set(const Key& key, std::span<const Hop> hops) {
    erase(key);
    for (const Hop& hop : hops) {
      users_[hop.via].insert(key);
      named_[key].push_back(hop.via);
    }
  }

  void erase(const Key& key) {
    const auto node = named_.extract(key);
    if (!node) return;
    for (const AdjacencyId id : node.mapped()) {
      if (users_[id].erase(key); users_[id].empty()) users_.erase(id);
    }
  }

  std::set<Key> users_of(std::span<const AdjacencyId> adjacencies) const {
    std::set<Key> keys;
    for (const AdjacencyId id : adjacencies) {
      if (const auto found = users_.find(id); found != users_.end())
        keys.insert(found->second.begin(), found->second.end());
    }
    return keys;
  }

 private:
  std::map<AdjacencyId, std::set<Key>> users_;
  std::map<Key, std::vector<AdjacencyId>> named_;
};

}  // namespace sb::kernel
