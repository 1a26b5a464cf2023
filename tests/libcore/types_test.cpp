#include "libcore/report/render.hpp"
#include "libcore/types/units.hpp"
#include "tests/support.hpp"

namespace sb::test {

TEST_CASE("durations and rates need units, and take them as people write them") {
  CHECK(parse_duration("250ms") == 250ms);
  CHECK(parse_duration("1.5 s") == 1500ms);
  CHECK(parse_duration("2min") == 120s);
  for (const char* text : {"100M", "100Mbit", "100 Mbps", "100mbit/s", "0.1G", "100000k"})
    CHECK(parse_rate(text) == Rate{100'000'000});
  for (const char* text : {"10", "", "ms", "-1s", "1e99s", "1 fortnight", "99999999999999999999h"})
    CHECK_THROWS_AS(parse_duration(text), Error);
  for (const char* text : {"100", "0M", "fast", "1..2G"}) CHECK_THROWS_AS(parse_rate(text), Error);
  CHECK_THROWS_WITH(parse_rate("100MB"), Contains("counts bytes"));
  CHECK_THROWS_WITH(parse_share("120%"), Contains("0% to 100%"));
}

TEST_CASE("prefixes are parsed strictly and survive the wire") {
  CHECK(to_string(parse_prefix("10.1.0.0/17")) == "10.1.0.0/17");
  CHECK(to_string(parse_prefix("2001:DB8::1")) == "2001:db8::1/128");
  CHECK_THROWS_WITH(parse_prefix("10.1.2.3/16"), Contains("write 10.1.0.0/16"));
  for (const char* text : {"10.0.0.0/33", "10.0.0/8", "10.0.0.0/", "::/129", "host"})
    CHECK_THROWS_AS(parse_prefix(text), Error);
  CHECK(parse_prefix("10.0.128.0/17").contains(parse_address("10.0.255.1")));
  CHECK_FALSE(parse_prefix("10.0.128.0/17").contains(parse_address("10.0.127.1")));
  CHECK_FALSE(parse_prefix("::/0").contains(parse_address("10.0.0.1")));

  const std::vector prefixes{parse_prefix("0.0.0.0/0"), parse_prefix("192.0.2.128/25"),
                             parse_prefix("2001:db8::/33")};
  const Bytes packed = pack_prefixes(prefixes);
  CHECK(packed == Bytes("\4\0\4\x19\xc0\0\2\x80\6\x21\x20\1\x0d\xb8\0", 15));
  CHECK(unpack_prefixes(packed) == prefixes);
  CHECK_FALSE(unpack_prefixes(packed.substr(0, 14)));
  CHECK_FALSE(unpack_prefixes("\4\x21zzzzz"));
}

TEST_CASE("foreign text stays text on a terminal, in JSON and in CSV") {
  CHECK(printable("Zürich\x1b[2J\xff\xc2\x9b") == "Zürich\\x1b[2J\\xff\\xc2\\x9b");
  const Report report{{"t", {"name", "n"}, {{"=1+1", -2}, {"a,\"b\"\n", 1.5}, {"\x1b\xff", Value()}}}};
  CHECK(render_csv(report) == "name,n\r\n'=1+1,-2\r\n\"a,\"\"b\"\"\n\",1.5\r\n\x1b\xff,\r\n");
  CHECK(render_text(report) == "name       n\n=1+1       -2\na,\"b\"\\x0a  1.5\n\\x1b\\xff   -\n");
  CHECK_THAT(render_json(report), Contains(R"("name": "\u001b\ufffd")") && Contains(R"("n": null)"));
}

TEST_CASE("words are split at blanks outside quotes") {
  CHECK(split_words("  a \"b c\" d=\"e f\" \"\" # rest") == Words{"a", "b c", "d=e f", ""});
  CHECK_THROWS_AS(split_words("a \"b"), Error);
}

}  // namespace sb::test
