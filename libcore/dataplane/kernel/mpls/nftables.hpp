// nftables through libnftnl, on one table for both IP families.
#pragma once

#include "libcore/netlink/netlink.hpp"

struct nftnl_expr;
struct nftnl_rule;

namespace sb::kernel::nft {

// Its steps all work on one register of 32 bits.
class Rule {
 public:
  Rule();

  // Of the IP header, in the network's byte order.
  Rule& load_first_word();
  Rule& load_mark();
  Rule& store_mark();
  Rule& mask_and_flip(uint32_t mask, uint32_t flip);
  Rule& require_equal(uint32_t value);

  nftnl_rule* get() const { return rule_.get(); }

 private:
  nftnl_expr* add(const char* name);

  std::unique_ptr<nftnl_rule, void (*)(const nftnl_rule*)> rule_;
};

// Changes to a table, of which the kernel makes all or none.
class Transaction {
 public:
  enum class Hook : uint8_t { prerouting = 0, output = 3 };  // linux/netfilter.h clashes with the C library.

  explicit Transaction(std::string table);

  void add_table();
  // If there is one.
  void delete_table();
  void add_chain(const std::string& name, const std::string& type, Hook hook, int priority);
  void add_rule(const std::string& chain, const Rule& rule);
  // Throws if the kernel refuses.
  void commit(netlink::Socket& socket);

 private:
  void name_table(int type, int flags);

  std::string table_;
  netlink::Batch batch_;
};

// Zero if there is no such table.
size_t count_rules(netlink::Socket& socket, const std::string& table);

}  // namespace sb::kernel::nft
