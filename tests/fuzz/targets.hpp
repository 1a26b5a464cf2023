// Each target takes any bytes. It may refuse them, but must not throw, hang or break a rule of the language.
#pragma once

#include <stdexcept>

#include "libcore/types/basics.hpp"

namespace sb::fuzz {

// Throws an Error for an unknown target, and anything else for a fault that the input has shown.
void run(std::string_view target, ByteView input);

void run_decoders(ByteView input);
void run_configuration(ByteView input);
void run_topologies(ByteView input);
void run_commands(ByteView input);
void run_engines(const std::string& protocol, ByteView input);

inline void expect(bool condition, const char* what) {
  if (!condition) throw std::logic_error(what);
}

}  // namespace sb::fuzz
