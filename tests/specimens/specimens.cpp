// No tests of the product: verdict_test.sh runs these to see what becomes of them.
#include "tests/support.hpp"

namespace sb::test {

TEST_CASE("a specimen that passes", "[passes]") { SUCCEED(); }
TEST_CASE("a specimen that skips", "[skips]") { CHECK(skipped(true, "it is a specimen")); }
TEST_CASE("a specimen that fails", "[fails]") { FAIL("it is a specimen"); }
// Catch exits with the number of failures.
TEST_CASE("a specimen whose status reads as a skip", "[fails 77 times]") {
  for (int i = 0; i < 77; ++i) FAIL_CHECK("it is a specimen");
}

}  // namespace sb::test
