#include "libcore/dataplane/kernel/mpls/label_routes.hpp"

#include <netinet/in.h>

namespace sb::kernel {

std::vector<Label> LabelRoutes::list() {
  std::vector<Label> labels;
  context_.socket.dump(RTM_GETROUTE, rtmsg{.rtm_family = AF_MPLS}, [&](const nlmsghdr& message) {
    const auto& header = netlink::header_of<rtmsg>(message);
    if (header.rtm_family != AF_MPLS || header.rtm_protocol != context_.protocol()) return;
    const uint32_t entry = netlink::Parsed(message, sizeof header).get<uint32_t>(RTA_DST).value_or(0);
    labels.push_back(LabelEntry{ntohl(entry)}.label());
  });
  std::ranges::sort(labels);
  return labels;
}

void LabelRoutes::repair() {
  const std::vector<Label> present = list();
  for (const auto& [label, hops] : context_.fib.labels.entries()) {
    if (std::ranges::binary_search(present, label) || context_.fib.choose(hops) == nullptr) continue;
    installed_.erase(label);
    write(label);
  }
  flush();
}

void LabelRoutes::sweep() {
  for (const Label label : list()) {
    if (!installed_.contains(label)) start(RTM_DELROUTE, 0, label);
  }
  flush();
}

void LabelRoutes::remove_all() {
  installed_.clear();
  sweep();
}

netlink::Message LabelRoutes::start(uint16_t type, int flags, Label label) {
  netlink::Message message = batch_.add(type, flags,
                                        rtmsg{.rtm_family = AF_MPLS,
                                              .rtm_dst_len = 20,
                                              .rtm_table = RT_TABLE_MAIN,
                                              .rtm_protocol = context_.protocol(),
                                              .rtm_type = RTN_UNICAST});
  put_labels(message, RTA_DST, {label});
  batched_.push_back(label);
  return message;
}

std::set<Label> LabelRoutes::apply(const FibChanges& changes) {
  std::set<Label> labels = index_.users_of(changes.adjacencies);
  for (const Label label : changes.labels) {
    const NextHops* hops = context_.fib.labels.find(label);
    index_.set(label, hops != nullptr ? *hops : NextHops{});
    labels.insert(label);
  }
  for (const Label label : labels) write(label);
  flush();
  return labels;
}

void LabelRoutes::flush() {
  const auto failures = context_.socket.send(batch_);
  for (const netlink::Failure& failure : failures)
    installed_.erase(batched_[failure.index]);  // To be tried again.
  context_.errors += warn_of(failures, "label routes", context_.settings);
  batched_.clear();
}

void LabelRoutes::write(Label label) {
  const NextHops* hops = context_.fib.labels.find(label);
  const Hop* hop = hops != nullptr ? context_.fib.choose(*hops) : nullptr;
  if (hop == nullptr) {  // AF_MPLS has no blackhole route.
    installed_.erase(label);
    start(RTM_DELROUTE, 0, label);
    return;
  }
  const auto [slot, added] = installed_.try_emplace(label, *hop);
  if (!added && std::exchange(slot->second, *hop) == *hop) return;
  netlink::Message message = start(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, label);
  if (hop->via == kThisRouter) {
    message.put(RTA_OIF, kLoopback);
    return;
  }
  struct Via {
    uint16_t family;
    MacAddress mac;
  };
  const Adjacency& adjacency = *context_.fib.adjacencies.find(hop->via);
  message.put(RTA_OIF, adjacency.port).put(RTA_VIA, Via{AF_PACKET, adjacency.mac});
  if (!hop->labels.empty()) put_labels(message, RTA_NEWDST, hop->labels);
}

}  // namespace sb::kernel
