#include "libcore/control/control.hpp"
#include "libcore/wire/envelope.hpp"
#include "tests/support.hpp"

namespace sb::test {

TEST_CASE("the envelope has its documented layout, and ignores padding") {
  const wire::Header header{3, wire::Kind::hello, Epoch{0x0102030405060708}, 0x0a0b0c0d};
  const Bytes sealed = wire::seal(header, "hi");
  CHECK(sealed == Bytes("\1\3\1\0\0\0\0\2\1\2\3\4\5\6\7\x08\x0a\x0b\x0c\x0dhi", 22));
  const Bytes padded = sealed + Bytes(24, '\0');
  CHECK(std::get<wire::Envelope>(wire::unseal(padded)).header == header);
  CHECK(std::get<wire::Envelope>(wire::unseal(padded)).body == "hi");
  for (size_t size = 0; size < sealed.size(); ++size) {
    CHECK(std::get<wire::Defect>(wire::unseal(ByteView(sealed).substr(0, size))) == wire::Defect::truncated);
  }
  const auto defect_with = [&](size_t at, char byte) {
    return std::get<wire::Defect>(wire::unseal(Bytes(sealed).replace(at, 1, 1, byte)));
  };
  CHECK(defect_with(0, 2) == wire::Defect::wrong_version);
  CHECK(defect_with(2, 9) == wire::Defect::malformed);
  CHECK(defect_with(3, 1) == wire::Defect::malformed);
  CHECK(defect_with(4, 127) == wire::Defect::malformed);
  CHECK(wire::is_after(1, UINT32_MAX));
}

TEST_CASE("a reply crosses a stream a byte at a time") {
  const Reply reply{.report = {Table::record("r").field("on", true).field("none", Value()),
                               {"t", {"a", "b", "c", "d"}, {{-5, 0.5, "\xff", Words{"x", ""}}}}}};
  wire::StreamReader reader;
  size_t decoded = 0;
  for (const char byte : control::encode_reply(reply) + control::encode_reply(reply)) {
    reader.append({&byte, 1});
    const auto next = reader.next();
    if (!std::holds_alternative<wire::Envelope>(next)) continue;
    CHECK(control::decode_reply(std::get<wire::Envelope>(next).body) == reply);
    ++decoded;
  }
  CHECK(decoded == 2);
}

}  // namespace sb::test
