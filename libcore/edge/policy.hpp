#pragma once

#include "libcore/types/address.hpp"
#include "libcore/types/text.hpp"

namespace sb {

// A route of the main table that is not this daemon's.
struct KernelRoute {
  enum class Source : uint8_t { connected, configured, other };

  Prefix prefix;
  Source source{};
  std::string interface;  // Of a connected one.
};

// A rule that picks kernel routes to announce.
struct Redistribution {
  KernelRoute::Source source{};
  std::vector<Prefix> within;  // Empty: anywhere.
  std::vector<Prefix> except;
  uint8_t max_length = 128;

  bool admits(const KernelRoute& route) const;
};

// The operator's say in what a router announces and accepts.
struct EdgePolicy {
  std::vector<Prefix> announce;  // Sorted and distinct.
  std::vector<Redistribution> redistribute;
  Words passive;  // Globs of interfaces whose networks are announced, and on which nothing is spoken.
  std::optional<uint32_t> max_prefixes;  // Of all other origins together.

  bool is_passive(const std::string& interface) const;
  bool watches_kernel_routes() const { return !passive.empty() || !redistribute.empty(); }
  // What the router announces while its kernel has these routes. Sorted and distinct.
  std::vector<Prefix> own_prefixes(std::span<const KernelRoute> routes) const;
};

}  // namespace sb
