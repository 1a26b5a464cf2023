// What kernel MPLS lacks, as tc programs.
//
//   sb_tally   on each port's ingress: counts frames on their way to a label, and changes nothing
//   sb_police  on a port's egress: drops what is beyond a group's rate limit
#include "libcore/dataplane/bpf/common.bpf.h"

SB_HASH(labels, __u32, struct sb_tally);
SB_HASH(outlets, struct sb_outlet, __u32);

SEC("tc")
int sb_tally(struct __sk_buff* skb) {
  __u32 top = 0;
  if (!is_ours(skb, &top)) return TC_ACT_UNSPEC;
  const __u32 label = top >> 12;
  struct sb_tally* tally = bpf_map_lookup_elem(&labels, &label);
  if (!tally) {
    count_drop(SB_UNKNOWN_LABEL);
    return TC_ACT_UNSPEC;
  }
  count_frame(skb, &tally->packets, &tally->bytes);
  if (!tally->has_hop) {
    count_drop(SB_NO_NEXT_HOP);
  } else if ((top & 0xff) <= 1) {
    count_drop(SB_TTL_EXPIRED);
  }
  return TC_ACT_UNSPEC;
}

SEC("tc")
int sb_police(struct __sk_buff* skb) {
  struct sb_outlet outlet = {.ifindex = skb->ifindex};
  if (skb->protocol != bpf_htons(ETH_P_MPLS_UC) || bpf_skb_load_bytes(skb, 0, outlet.mac, ETH_ALEN) ||
      bpf_skb_load_bytes(skb, ETH_HLEN, &outlet.label, LABEL_SIZE))
    return TC_ACT_UNSPEC;
  outlet.label = bpf_ntohl(outlet.label) >> 12;
  const __u32* group = bpf_map_lookup_elem(&outlets, &outlet);
  if (!group || !is_over_rate(skb, *group, 0)) return TC_ACT_UNSPEC;
  return count_drop(SB_OVER_RATE);
}
