// The small vocabulary that every other file uses.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>
#include <type_traits>

namespace sb {

using namespace std::chrono_literals;

// Binary data travels in strings because protobuf's does.
using Bytes = std::string;
using ByteView = std::string_view;

// Engine time has no now(): whoever drives an engine passes the time in.
struct EngineClock {};
using Duration = std::chrono::nanoseconds;
using Instant = std::chrono::time_point<EngineClock, Duration>;
inline constexpr Instant kNever = Instant::max();

enum class RouterId : uint32_t {};
enum class PortId : uint32_t {};  // The interface index.
enum class Label : uint32_t {};
enum class Dscp : uint8_t {};
enum class Rate : uint64_t {};  // Bits a second; zero when unknown.
// Names one run of one daemon. A later start has a higher epoch unless the wall clock stepped back.
enum class Epoch : uint64_t {};

template <typename Enum>
constexpr std::underlying_type_t<Enum> raw(Enum value) {
  return static_cast<std::underlying_type_t<Enum>>(value);
}

// For std::visit.
template <typename... Cases>
struct Overloaded : Cases... {
  using Cases::operator()...;
};
template <typename... Cases>
Overloaded(Cases...) -> Overloaded<Cases...>;

// The SplitMix64 finaliser. Its output is the same on every platform, unlike std::hash's.
constexpr uint64_t mix(uint64_t value) {
  value += 0x9e3779b97f4a7c15;
  value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
  value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
  return value ^ (value >> 31);
}

// A fingerprint that tells versions apart. It does not resist an attacker.
constexpr uint64_t fingerprint(ByteView bytes, uint64_t seed = 0) {
  for (const char byte : bytes) seed = (seed ^ static_cast<uint8_t>(byte)) * 0x100000001b3;
  return mix(seed + bytes.size());
}

template <typename Int>
void append_big_endian(Bytes& out, Int value) {
  for (size_t i = sizeof(Int); i-- > 0;) out.push_back(static_cast<char>(value >> (8 * i)));
}

// The caller has checked that the bytes are there.
template <typename Int>
Int read_big_endian(ByteView bytes, size_t offset) {
  uint64_t value = 0;
  for (size_t i = 0; i < sizeof(Int); ++i) value = value << 8 | static_cast<uint8_t>(bytes[offset + i]);
  return static_cast<Int>(value);
}

}  // namespace sb
