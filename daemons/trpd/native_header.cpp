#include "daemons/trpd/native_header.hpp"

#include "daemons/trpd/address.hpp"

namespace sb::trp {
namespace {

class NativeHeader final : public Framing {
 public:
  uint16_t ether_type() const override { return 0x88b6; }

  size_t write(const Stack& stack, std::span<uint8_t, kMaxSize> out) const override {
    std::ranges::copy(std::array{kVersion, stack.ttl, static_cast<uint8_t>(stack.depth), uint8_t{0}},
                      out.begin());
    for (size_t i = 0; i < stack.depth; ++i) {
      const uint32_t step = raw(stack.labels[i]) - kAllocation.labels.first;
      out[size_with(i)] = static_cast<uint8_t>(step >> 8);
      out[size_with(i) + 1] = static_cast<uint8_t>(step);
    }
    return size_with(stack.depth);
  }

  std::optional<Header> read(std::span<const uint8_t> bytes) const override {
    if (bytes.size() < size_with(0) || bytes[0] != kVersion) return std::nullopt;
    Stack stack{.depth = bytes[2], .ttl = bytes[1]};
    if (stack.depth > kMaxDepth || bytes.size() < size_with(stack.depth)) return std::nullopt;
    for (size_t i = 0; i < stack.depth; ++i) {
      const uint32_t step = uint32_t{bytes[size_with(i)]} << 8 | bytes[size_with(i) + 1];
      stack.labels[i] = Label{kAllocation.labels.first + step};
    }
    return Header{stack, size_with(stack.depth)};
  }

 private:
  static constexpr uint8_t kVersion = 1;

  static constexpr size_t size_with(size_t steps) { return 4 + 2 * steps; }
};

}  // namespace

const Framing& native_header() {
  static const NativeHeader kHeader;
  return kHeader;
}

}  // namespace sb::trp
