// Kernel MPLS keeps no counter for a label, so this program counts frames on their way to it. It changes
// nothing.
#include "libcore/dataplane/bpf/common.bpf.h"

SB_HASH(labels, __u32, struct sb_tally);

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
