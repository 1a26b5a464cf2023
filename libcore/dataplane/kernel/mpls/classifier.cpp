#include "libcore/dataplane/kernel/mpls/classifier.hpp"

#include <netinet/in.h>

#include "libcore/dataplane/kernel/mpls/nftables.hpp"

namespace sb::kernel {
namespace {

constexpr uint32_t kMarkMask = 0x7f000000;
constexpr int kManglePriority = -150;

uint32_t mark_for(Dscp dscp) { return (raw(dscp) + 1U) << 24; }

// The header's first word has the version and the DSCP.
nft::Rule marking_rule(Family family, Dscp dscp) {
  const int shift = family == Family::ipv4 ? 18 : 22;
  nft::Rule rule;
  rule.load_first_word()
      .mask_and_flip(htonl(0xf0000000U | 0x3fU << shift), 0)
      .require_equal(htonl(uint32_t{raw(family)} << 28 | uint32_t{raw(dscp)} << shift));
  rule.load_mark().mask_and_flip(~kMarkMask, mark_for(dscp)).store_mark();
  return rule;
}

}  // namespace

Classifier::Classifier(Context& context) : context_(context) {
  for (const devices::MarkRule& rule : devices::list_rules(context_.socket, context_.protocol()))
    values_.insert(static_cast<Dscp>(rule.table & 0x3f));
}

void Classifier::repair(const Suspects& suspects) {
  if (values_.empty()) return;
  netlink::Batch batch;
  for (const Dscp dscp : suspects.any ? values_ : std::set<Dscp>()) {
    for (const Family family : kFamilies) devices::add_rule(batch, routing_rule(family, dscp));
  }
  context_.send(batch, "routing rules");
  // Firewalls flush the whole ruleset when they load theirs.
  const bool lacks_marking =
      is_marking_ ? nft::count_rules(nftables_.value(), context_.settings.device_name()) != 4 * values_.size()
                  : suspects.everything;
  if (lacks_marking) write_marking(values_);
}

void Classifier::set(const std::set<Dscp>& values) {
  if (values == values_) return;
  netlink::Batch batch;
  for (const Family family : kFamilies) {
    for (const Dscp dscp : values_) {
      if (!values.contains(dscp)) devices::delete_rule(batch, routing_rule(family, dscp));
    }
    for (const Dscp dscp : values) {
      if (!values_.contains(dscp)) devices::add_rule(batch, routing_rule(family, dscp));
    }
  }
  context_.send(batch, "routing rules");
  write_marking(values_ = values);
}

devices::MarkRule Classifier::routing_rule(Family family, Dscp dscp) const {
  return {.family = family,
          .protocol = context_.protocol(),
          .priority = 32000 + context_.settings.allocation.metric,
          .mark = mark_for(dscp),
          .mask = kMarkMask,
          .table = context_.table_for(dscp)};
}

void Classifier::write_marking(const std::set<Dscp>& values) {
  nft::Transaction transaction(context_.settings.device_name());
  transaction.delete_table();
  if (!values.empty()) {
    transaction.add_table();
    transaction.add_chain("forwarded", "filter", nft::Transaction::Hook::prerouting, kManglePriority);
    transaction.add_chain("sent", "route", nft::Transaction::Hook::output, kManglePriority);
  }
  for (const Dscp dscp : values) {
    for (const Family family : kFamilies) {
      for (const char* chain : {"forwarded", "sent"}) transaction.add_rule(chain, marking_rule(family, dscp));
    }
  }
  try {
    is_marking_ = false;
    if (!nftables_) nftables_.emplace(NETLINK_NETFILTER);
    transaction.commit(*nftables_);
    is_marking_ = true;
  } catch (const Error& error) {
    ++context_.errors;
    context_.settings.warn(
        fmt::format("traffic classes need nftables: {}; run: modprobe nf_tables", error.what()));
  }
}

}  // namespace sb::kernel
