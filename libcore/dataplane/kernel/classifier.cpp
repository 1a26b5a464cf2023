#include "libcore/dataplane/kernel/classifier.hpp"

#include <linux/fib_rules.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <netinet/in.h>

namespace sb::kernel {
namespace {

constexpr uint32_t kMarkMask = 0x7f000000;
// From linux/netfilter.h, which clashes with the C library's headers.
constexpr uint8_t kBothFamilies = 1;
constexpr uint32_t kPreRoutingHook = 0;
constexpr uint32_t kLocalOutHook = 3;
constexpr int kManglePriority = -150;

uint32_t mark_for(Dscp dscp) { return (raw(dscp) + 1U) << 24; }

// One nftables transaction on one table. Its numbers are big-endian.
class Transaction {
 public:
  explicit Transaction(std::string table) : table_(std::move(table)) { frame(NFNL_MSG_BATCH_BEGIN); }

  netlink::Message add(int type, int flags = NLM_F_CREATE | NLM_F_APPEND) {
    static_assert(int{NFTA_TABLE_NAME} == NFTA_CHAIN_TABLE && int{NFTA_TABLE_NAME} == NFTA_RULE_TABLE);
    return batch_
        .add(static_cast<uint16_t>(NFNL_SUBSYS_NFTABLES << 8 | type), flags,
             nfgenmsg{.nfgen_family = kBothFamilies})
        .put_text(NFTA_TABLE_NAME, table_);
  }

  void add_chain(const std::string& name, const std::string& type, uint32_t hook) {
    netlink::Message message =
        add(NFT_MSG_NEWCHAIN).put_text(NFTA_CHAIN_NAME, name).put_text(NFTA_CHAIN_TYPE, type);
    message.nest(NFTA_CHAIN_HOOK, [&] {
      message.put(NFTA_HOOK_HOOKNUM, htonl(hook))
          .put(NFTA_HOOK_PRIORITY, htonl(static_cast<uint32_t>(kManglePriority)));
    });
  }

  netlink::Batch& finish() {
    frame(NFNL_MSG_BATCH_END);
    return batch_;
  }

 private:
  void frame(uint16_t type) { batch_.add(type, 0, nfgenmsg{.res_id = htons(NFNL_SUBSYS_NFTABLES)}); }

  std::string table_;
  netlink::Batch batch_;
};

// A rule's expressions, all on one register.
class Expressions {
 public:
  explicit Expressions(netlink::Message& message) : message_(message) {}

  void meta(uint32_t key, uint16_t direction) {
    add("meta", [&] { message_.put(NFTA_META_KEY, htonl(key)).put(direction, htonl(NFT_REG_1)); });
  }
  void load_first_word() {
    add("payload", [&] {
      message_.put(NFTA_PAYLOAD_DREG, htonl(NFT_REG_1))
          .put(NFTA_PAYLOAD_BASE, htonl(NFT_PAYLOAD_NETWORK_HEADER));
      message_.put(NFTA_PAYLOAD_OFFSET, htonl(0)).put(NFTA_PAYLOAD_LEN, htonl(4));
    });
  }
  void mask_and_flip(uint32_t mask, uint32_t flip) {
    add("bitwise", [&] {
      message_.put(NFTA_BITWISE_SREG, htonl(NFT_REG_1))
          .put(NFTA_BITWISE_DREG, htonl(NFT_REG_1))
          .put(NFTA_BITWISE_LEN, htonl(4));
      data(NFTA_BITWISE_MASK, mask);
      data(NFTA_BITWISE_XOR, flip);
    });
  }
  void require_equal(uint32_t value) {
    add("cmp", [&] {
      message_.put(NFTA_CMP_SREG, htonl(NFT_REG_1)).put(NFTA_CMP_OP, htonl(NFT_CMP_EQ));
      data(NFTA_CMP_DATA, value);
    });
  }

 private:
  void add(const std::string& name, const std::function<void()>& fill) {
    message_.nest(NFTA_LIST_ELEM,
                  [&] { message_.put_text(NFTA_EXPR_NAME, name).nest(NFTA_EXPR_DATA, fill); });
  }
  void data(uint16_t type, uint32_t value) {
    message_.nest(type, [&] { message_.put(NFTA_DATA_VALUE, value); });
  }

  netlink::Message& message_;
};

void add_marking_rule(Transaction& transaction, const std::string& chain, Family family, Dscp dscp) {
  const int shift =
      family == Family::ipv4 ? 18 : 22;  // The header's first word has the version and the DSCP.
  netlink::Message message = transaction.add(NFT_MSG_NEWRULE).put_text(NFTA_RULE_CHAIN, chain);
  message.nest(NFTA_RULE_EXPRESSIONS, [&] {
    Expressions rule(message);
    rule.load_first_word();
    rule.mask_and_flip(htonl(0xf0000000U | 0x3fU << shift), 0);
    rule.require_equal(htonl(uint32_t{raw(family)} << 28 | uint32_t{raw(dscp)} << shift));
    rule.meta(NFT_META_MARK, NFTA_META_DREG);
    rule.mask_and_flip(~kMarkMask, mark_for(dscp));
    rule.meta(NFT_META_MARK, NFTA_META_SREG);
  });
}

}  // namespace

Classifier::Classifier(Context& context) : context_(context) {
  for (const uint8_t family : {uint8_t{AF_INET}, uint8_t{AF_INET6}}) {
    context_.socket.dump(RTM_GETRULE, fib_rule_hdr{.family = family}, [&](const nlmsghdr& message) {
      const netlink::Parsed parsed(message, sizeof(fib_rule_hdr));
      if (parsed.get<uint8_t>(FRA_PROTOCOL) != context_.protocol()) return;
      values_.insert(static_cast<Dscp>(parsed.get<uint32_t>(FRA_TABLE).value_or(0) & 0x3f));
    });
  }
}

void Classifier::repair(const Suspects& suspects) {
  if (values_.empty()) return;
  netlink::Batch batch;
  for (const Dscp dscp : suspects.any ? values_ : std::set<Dscp>()) {
    for (const uint8_t family : {uint8_t{AF_INET}, uint8_t{AF_INET6}}) put_rule(batch, true, family, dscp);
  }
  context_.send(batch, "routing rules");
  // Firewalls flush the whole ruleset when they load theirs.
  size_t rules = 0;
  if (is_marking_) {
    batch
        .add(NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETRULE, NLM_F_DUMP, nfgenmsg{.nfgen_family = kBothFamilies})
        .put_text(NFTA_RULE_TABLE, context_.settings.device_name());
    nftables_.value().send(batch, [&](const nlmsghdr&) { ++rules; });
  }
  if (is_marking_ ? rules != 4 * values_.size() : suspects.everything) write_marking(values_);
}

void Classifier::set(const std::set<Dscp>& values) {
  if (values == values_) return;
  netlink::Batch batch;
  for (const uint8_t family : {uint8_t{AF_INET}, uint8_t{AF_INET6}}) {
    for (const Dscp dscp : values_) {
      if (!values.contains(dscp)) put_rule(batch, false, family, dscp);
    }
    for (const Dscp dscp : values) {
      if (!values_.contains(dscp)) put_rule(batch, true, family, dscp);
    }
  }
  context_.send(batch, "routing rules");
  write_marking(values_ = values);
}

void Classifier::put_rule(netlink::Batch& batch, bool present, uint8_t family, Dscp dscp) const {
  batch
      .add(present ? RTM_NEWRULE : RTM_DELRULE, present ? NLM_F_CREATE | NLM_F_EXCL : 0,
           fib_rule_hdr{.family = family, .action = FR_ACT_TO_TBL})
      .put(FRA_PRIORITY, 32000 + context_.settings.allocation.metric)
      .put(FRA_FWMARK, mark_for(dscp))
      .put(FRA_FWMASK, kMarkMask)
      .put(FRA_TABLE, table_for(dscp))
      .put(FRA_PROTOCOL, context_.protocol());
  batch.tolerate(present ? EEXIST : ENOENT);
}

void Classifier::write_marking(const std::set<Dscp>& values) {
  Transaction transaction(context_.settings.device_name());
  transaction.add(NFT_MSG_NEWTABLE);  // So that there is one to delete.
  transaction.add(NFT_MSG_DELTABLE, 0);
  if (!values.empty()) {
    transaction.add(NFT_MSG_NEWTABLE);
    transaction.add_chain("forwarded", "filter", kPreRoutingHook);
    transaction.add_chain("sent", "route", kLocalOutHook);
  }
  for (const Dscp dscp : values) {
    for (const Family family : kFamilies) {
      for (const char* chain : {"forwarded", "sent"}) add_marking_rule(transaction, chain, family, dscp);
    }
  }
  try {
    is_marking_ = false;
    if (!nftables_) nftables_.emplace(NETLINK_NETFILTER);
    const auto failures = nftables_->send_whole(transaction.finish());
    if (!failures.empty()) throw failures.front().to_error("the kernel refused the rules");
    is_marking_ = true;
  } catch (const Error& error) {
    ++context_.errors;
    context_.settings.warn(
        fmt::format("traffic classes need nftables: {}; run: modprobe nf_tables", error.what()));
  }
}

}  // namespace sb::kernel
