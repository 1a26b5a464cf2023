#pragma once

#include <vector>

#include "libcore/types/basics.hpp"

namespace sb::fuzz {

// Turns a fuzzer's bytes into decisions. Once they run out, every one is zero.
class Choices {
 public:
  explicit Choices(ByteView bytes) : bytes_(bytes) {}

  size_t below(size_t bound);
  bool is_spent() const { return bytes_.empty(); }

 private:
  ByteView bytes_;
};

// Changes protobuf messages so that they still parse: it knows the encoding, but no schema. Values that it
// has seen turn up again in other places, which is how a message comes to name real routers in a senseless
// way.
class Mutator {
 public:
  explicit Mutator(Choices& choices) : choices_(choices) {}

  // What to send in its place: mostly the message itself, but also none, or several.
  std::vector<Bytes> tamper(const Bytes& message);
  Bytes mutate(const Bytes& message, int depth = 0);

 private:
  uint64_t some_number(uint64_t near);

  Choices& choices_;
  std::vector<Bytes> messages_;
  std::vector<uint64_t> numbers_;
};

}  // namespace sb::fuzz
