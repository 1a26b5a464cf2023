#include "libcore/types/random.hpp"
#include "netns-lab/testbed/protocol.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/support.hpp"

namespace sb::test {

TEST_CASE("every input that the fuzzers have found is survived") {
  size_t replayed = 0;
  for (const auto& file :
       std::filesystem::recursive_directory_iterator(SWITCHBACK_SOURCE_DIR "/tests/fuzz/inputs")) {
    if (!file.is_regular_file()) continue;
    INFO(file.path());
    CHECK_NOTHROW(fuzz::run(file.path().parent_path().filename().string(), os::read_file(file.path())));
    ++replayed;
  }
  CHECK(replayed > 0);
}

TEST_CASE("the engines survive a neighbour whose messages are well-formed and senseless") {
  const auto listed = lab::listed_protocols();
  const std::string protocol(listed[GENERATE_COPY(range(size_t{0}, listed.size()))].protocol.name());
  const char* more = secure_getenv("SWITCHBACK_FUZZ_SEEDS");
  for (uint64_t seed = 1; seed <= (more != nullptr ? std::stoul(more) : 100); ++seed) {
    CAPTURE(protocol, seed);
    Random random(seed);
    Bytes input;
    while (input.size() < 2048) append_big_endian(input, random.next());
    CHECK_NOTHROW(fuzz::run(protocol, input));
  }
}

}  // namespace sb::test
