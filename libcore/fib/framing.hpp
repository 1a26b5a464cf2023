#pragma once

#include "libcore/fib/hop.hpp"

namespace sb {

// A protocol's own way to put a label stack between the Ethernet header and the IP packet, in place of MPLS.
// Only the userspace plane can use one, and it does so from its own thread.
class Framing {
 public:
  static constexpr size_t kMaxDepth = 16;
  static constexpr size_t kMaxSize = kMaxDepth * kLabelSize;

  struct Stack {
    std::array<Label, kMaxDepth> labels{};  // Outermost first.
    size_t depth = 0;                       // May be zero.
    uint8_t ttl = 0;
  };
  struct Header {
    Stack stack;
    size_t size = 0;
  };

  virtual ~Framing() = default;

  virtual uint16_t ether_type() const = 0;
  // Returns the size of the header, which is never zero.
  virtual size_t write(const Stack& stack, std::span<uint8_t, kMaxSize> out) const = 0;
  // From what follows the Ethernet header. Nothing if it is malformed.
  virtual std::optional<Header> read(std::span<const uint8_t> bytes) const = 0;
};

}  // namespace sb
