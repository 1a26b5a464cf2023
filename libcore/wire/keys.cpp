#include "libcore/wire/keys.hpp"

#include <sodium.h>

#include <algorithm>

#include "libcore/types/error.hpp"
#include "libcore/types/text.hpp"

namespace sb::wire {
namespace {

const unsigned char* octets(ByteView bytes) { return reinterpret_cast<const unsigned char*>(bytes.data()); }

}  // namespace

Keys parse_keys(std::string_view text) {
  Keys keys;
  size_t number = 0;
  for (const std::string_view line : split(text, '\n')) {
    ++number;
    const std::string_view digits = trim(split_once(line, '#').first);
    if (digits.empty()) continue;
    Key& key = keys.emplace_back();
    if (digits.size() != 2 * key.size() || sodium_hex2bin(key.data(), key.size(), digits.data(),
                                                          digits.size(), nullptr, nullptr, nullptr) != 0) {
      throw Error("line {} is not 64 hex digits; make a key with: openssl rand -hex 32", number);
    }
  }
  if (keys.empty()) throw Error("it holds no key; make one with: openssl rand -hex 32");
  if (keys.size() > kMaxKeys) throw Error("it holds more than {} keys; remove the old ones", kMaxKeys);
  return keys;
}

Bytes tag_of(const Key& key, ByteView context, ByteView message) {
  Bytes tag(kTagSize, '\0');
  crypto_generichash_state state;
  crypto_generichash_init(&state, key.data(), key.size(), tag.size());
  crypto_generichash_update(&state, octets(context), context.size());
  crypto_generichash_update(&state, octets(message), message.size());
  crypto_generichash_final(&state, reinterpret_cast<unsigned char*>(tag.data()), tag.size());
  return tag;
}

bool is_tagged(const Keys& keys, ByteView context, ByteView message, ByteView tag) {
  return tag.size() == kTagSize && std::ranges::any_of(keys, [&](const Key& key) {
           return crypto_verify_16(octets(tag_of(key, context, message)), octets(tag)) == 0;
         });
}

uint64_t Nonces::next() {
  Bytes count;
  append_big_endian(count, ++drawn_);
  return std::max<uint64_t>(read_big_endian<uint64_t>(tag_of(seed_, "nonce", count), 0), 1);
}

}  // namespace sb::wire
