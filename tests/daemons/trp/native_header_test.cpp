#include "daemons/trpd/native_header.hpp"

#include <catch2/catch.hpp>

#include "daemons/trpd/address.hpp"

namespace sb::test {

TEST_CASE("TRP's native header has two bytes a step, and one that is cut or too deep is refused", "[trp]") {
  const Framing& framing = trp::native_header();
  const Framing::Stack stack{{trp::label_for(trp::Step::up), trp::label_for(trp::Step::down, 0x123)}, 2, 63};
  std::array<uint8_t, Framing::kMaxSize> bytes{};
  REQUIRE(framing.write(stack, bytes) == 8);
  CHECK(std::vector(bytes.begin(), bytes.begin() + 8) == std::vector<uint8_t>{1, 63, 2, 0, 0, 0, 0x21, 0x23});
  const Framing::Header header = framing.read(bytes).value();
  CHECK(header.size == 8);
  CHECK(header.stack.labels == stack.labels);
  CHECK(header.stack.depth == 2);
  CHECK(header.stack.ttl == 63);

  for (size_t size = 0; size < 8; ++size) CHECK_FALSE(framing.read(std::span(bytes).first(size)));
  bytes[2] = Framing::kMaxDepth;
  CHECK(framing.read(bytes));
  bytes[2] = Framing::kMaxDepth + 1;
  CHECK_FALSE(framing.read(bytes));
  CHECK_FALSE(framing.read(std::array<uint8_t, 4>{2, 63, 0, 0}));
}

}  // namespace sb::test
