#pragma once

#include <array>
#include <vector>

#include "libcore/types/basics.hpp"

namespace sb::wire {

using Key = std::array<uint8_t, 32>;
// The first signs, and all verify. None: nothing is authenticated.
using Keys = std::vector<Key>;

inline constexpr size_t kMaxKeys = 8;

// One key a line, as 64 hex digits; # starts a comment. An error names the line but never shows it.
Keys parse_keys(std::string_view text);

// Keyed BLAKE2b, cut to 128 bits.
inline constexpr size_t kTagSize = 16;
Bytes tag_of(const Key& key, ByteView context, ByteView message);
bool is_tagged(const Keys& keys, ByteView context, ByteView message, ByteView tag);

// Numbers that nobody can foresee without the seed.
class Nonces {
 public:
  Nonces() = default;
  explicit Nonces(const Key& seed) : seed_(seed) {}
  // Never zero.
  uint64_t next();

 private:
  Key seed_{};
  uint64_t drawn_ = 0;
};

}  // namespace sb::wire
