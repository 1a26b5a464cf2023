// The helpers that other tests lean on must be able to fail.
#include "tests/support.hpp"

namespace sb::test {

TEST_CASE("a field that does not exist is an error, not a zero") {
  const Report report{Table::record("status").field("routes", 0)};
  CHECK(field(report, "routes") == "0");
  CHECK_THROWS_AS(field(report, "route"), Error);
}

TEST_CASE("an untouched counter is zero only for as long as its daemon has it") {
  const Report counters{Table::record("counters").field("frames_received", 7)};
  CHECK(counted(counters, "damd", "frames_received") == "7");
  CHECK(counted(counters, "damd", "maintenance_timeouts") == "0");
  // What a test would be left asking for after a rename: another name, or a part of the new one.
  for (const char* name : {"maintenance_failures", "maintenance_timeout", "ance_timeouts"})
    CHECK_THROWS_WITH(counted(counters, "damd", name), Contains("damd has no counter"));
  // That another daemon has kept the name does not help.
  CHECK_THROWS_AS(counted(counters, "trpd", "maintenance_timeouts"), Error);
}

}  // namespace sb::test
