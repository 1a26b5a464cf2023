#include "libcore/dataplane/kernel/mpls/nftables.hpp"

#include <libnftnl/chain.h>
#include <libnftnl/expr.h>
#include <libnftnl/rule.h>
#include <libnftnl/table.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

namespace sb::kernel::nft {
namespace {

constexpr uint16_t kBothFamilies = 1;  // NFPROTO_INET
constexpr int kAppend = NLM_F_CREATE | NLM_F_APPEND;

// Room for what begins any message.
struct Opening {
  nlmsghdr netlink;
  nfgenmsg netfilter;

  char* bytes() { return reinterpret_cast<char*>(this); }
};

template <typename Object>
Object* allocated(Object* object) {
  if (object == nullptr) throw std::bad_alloc();
  return object;
}

template <typename Object>
auto own(Object* object, void (*free)(const Object*)) {
  return std::unique_ptr<Object, void (*)(const Object*)>(allocated(object), free);
}

nlmsghdr* add_message(netlink::Batch& batch, int type, int flags) {
  Opening opening{};
  return batch
      .add(*nftnl_nlmsg_build_hdr(opening.bytes(), static_cast<uint16_t>(type), kBothFamilies,
                                  static_cast<uint16_t>(flags), 0))
      .header();
}

void add_frame(netlink::Batch& batch, nlmsghdr* (*build)(char*, uint32_t)) {
  Opening opening{};
  batch.add(*build(opening.bytes(), 0));
}

}  // namespace

Rule::Rule() : rule_(own(nftnl_rule_alloc(), nftnl_rule_free)) {}

nftnl_expr* Rule::add(const char* name) {
  nftnl_expr* step = allocated(nftnl_expr_alloc(name));
  nftnl_rule_add_expr(rule_.get(), step);
  return step;
}

Rule& Rule::load_first_word() {
  nftnl_expr* step = add("payload");
  nftnl_expr_set_u32(step, NFTNL_EXPR_PAYLOAD_DREG, NFT_REG_1);
  nftnl_expr_set_u32(step, NFTNL_EXPR_PAYLOAD_BASE, NFT_PAYLOAD_NETWORK_HEADER);
  nftnl_expr_set_u32(step, NFTNL_EXPR_PAYLOAD_OFFSET, 0);
  nftnl_expr_set_u32(step, NFTNL_EXPR_PAYLOAD_LEN, sizeof(uint32_t));
  return *this;
}

Rule& Rule::load_mark() {
  nftnl_expr* step = add("meta");
  nftnl_expr_set_u32(step, NFTNL_EXPR_META_KEY, NFT_META_MARK);
  nftnl_expr_set_u32(step, NFTNL_EXPR_META_DREG, NFT_REG_1);
  return *this;
}

Rule& Rule::store_mark() {
  nftnl_expr* step = add("meta");
  nftnl_expr_set_u32(step, NFTNL_EXPR_META_KEY, NFT_META_MARK);
  nftnl_expr_set_u32(step, NFTNL_EXPR_META_SREG, NFT_REG_1);
  return *this;
}

Rule& Rule::mask_and_flip(uint32_t mask, uint32_t flip) {
  nftnl_expr* step = add("bitwise");
  nftnl_expr_set_u32(step, NFTNL_EXPR_BITWISE_SREG, NFT_REG_1);
  nftnl_expr_set_u32(step, NFTNL_EXPR_BITWISE_DREG, NFT_REG_1);
  nftnl_expr_set_u32(step, NFTNL_EXPR_BITWISE_LEN, sizeof(uint32_t));
  nftnl_expr_set_u32(step, NFTNL_EXPR_BITWISE_MASK, mask);
  nftnl_expr_set_u32(step, NFTNL_EXPR_BITWISE_XOR, flip);
  return *this;
}

Rule& Rule::require_equal(uint32_t value) {
  nftnl_expr* step = add("cmp");
  nftnl_expr_set_u32(step, NFTNL_EXPR_CMP_SREG, NFT_REG_1);
  nftnl_expr_set_u32(step, NFTNL_EXPR_CMP_OP, NFT_CMP_EQ);
  nftnl_expr_set_u32(step, NFTNL_EXPR_CMP_DATA, value);
  return *this;
}

Transaction::Transaction(std::string table) : table_(std::move(table)) {
  add_frame(batch_, nftnl_batch_begin);
}

void Transaction::name_table(int type, int flags) {
  const auto table = own(nftnl_table_alloc(), nftnl_table_free);
  nftnl_table_set_str(table.get(), NFTNL_TABLE_NAME, table_.c_str());
  nftnl_table_nlmsg_build_payload(add_message(batch_, type, flags), table.get());
}

void Transaction::add_table() { name_table(NFT_MSG_NEWTABLE, kAppend); }

void Transaction::delete_table() {
  add_table();  // So that there is one to delete.
  name_table(NFT_MSG_DELTABLE, 0);
}

void Transaction::add_chain(const std::string& name, const std::string& type, Hook hook, int priority) {
  const auto chain = own(nftnl_chain_alloc(), nftnl_chain_free);
  nftnl_chain_set_str(chain.get(), NFTNL_CHAIN_TABLE, table_.c_str());
  nftnl_chain_set_str(chain.get(), NFTNL_CHAIN_NAME, name.c_str());
  nftnl_chain_set_str(chain.get(), NFTNL_CHAIN_TYPE, type.c_str());
  nftnl_chain_set_u32(chain.get(), NFTNL_CHAIN_HOOKNUM, raw(hook));
  nftnl_chain_set_s32(chain.get(), NFTNL_CHAIN_PRIO, priority);
  nftnl_chain_nlmsg_build_payload(add_message(batch_, NFT_MSG_NEWCHAIN, kAppend), chain.get());
}

void Transaction::add_rule(const std::string& chain, const Rule& rule) {
  nftnl_rule_set_str(rule.get(), NFTNL_RULE_TABLE, table_.c_str());
  nftnl_rule_set_str(rule.get(), NFTNL_RULE_CHAIN, chain.c_str());
  nftnl_rule_nlmsg_build_payload(add_message(batch_, NFT_MSG_NEWRULE, kAppend), rule.get());
}

void Transaction::commit(netlink::Socket& socket) {
  add_frame(batch_, nftnl_batch_end);
  const auto failures = socket.send_whole(batch_);
  if (!failures.empty()) throw failures.front().to_error("the kernel refused the rules");
}

size_t count_rules(netlink::Socket& socket, const std::string& table) {
  const Rule pattern;
  nftnl_rule_set_str(pattern.get(), NFTNL_RULE_TABLE, table.c_str());
  netlink::Batch batch;
  nftnl_rule_nlmsg_build_payload(add_message(batch, NFT_MSG_GETRULE, NLM_F_DUMP), pattern.get());
  size_t rules = 0;
  socket.send(batch, [&](const nlmsghdr&) { ++rules; });
  return rules;
}

}  // namespace sb::kernel::nft
