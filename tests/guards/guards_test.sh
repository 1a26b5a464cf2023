#!/bin/bash
# Shows that a guard of the build passes a small sound tree, and refuses each fault that is put into it.
#
#   guards_test.sh SOURCE_DIR COMPILER CLANG purity|includes|names|libraries|alone
# shellcheck disable=SC2317  # Functions are called through passes() and refuses().
set -euo pipefail
source_dir=$1 clang=$3
export CXX=$2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

put() {
  mkdir -p "$(dirname "$1")"
  printf '%s\n' "${@:2}" >"$1"
}

fail() {
  printf 'FAILED: %s\n%s\n' "$1" "$output" >&2
  exit 1
}

passes() { output=$("$@" 2>&1) || fail "$* refuses a sound tree"; }

# refuses TEXT COMMAND...
refuses() {
  ! output=$("${@:2}" 2>&1) || fail "${*:2} does not refuse: $1"
  tr -s ' \n' ' ' <<<"$output" | grep -F -- "$1" >/dev/null || fail "${*:2} does not say: $1"
}

# With the real sb_protocol(), on a stand-in for libcore.
test_purity() {
  # shellcheck disable=SC2016
  put CMakeLists.txt 'cmake_minimum_required(VERSION 3.25)' 'project(specimen CXX)' \
    'foreach(part helpers guards protocol)' "  include($source_dir/cmake/\${part}.cmake)" 'endforeach()' \
    'foreach(name sb_options sb_lab_report)' '  add_library(${name} INTERFACE)' 'endforeach()' \
    'foreach(name sb_engine sb_system proto_link)' '  add_library(${name} ${name}.cpp)' 'endforeach()' \
    'add_subdirectory(examples/one)'
  put sb_engine.cpp 'namespace sb { int compute() { return 1; } }'
  put sb_system.cpp 'namespace sb { int ask_kernel() { return 1; } }'
  put proto_link.cpp
  put examples/one/CMakeLists.txt 'sb_protocol(one)'
  put examples/one/lab/protocol.cpp
  put examples/one/daemon.cpp '#include <unistd.h>' 'int daemon_only() { return getpid(); }'
  engine() {
    put examples/one/engine.cpp "#include <$1>" 'namespace sb { int compute(); int ask_kernel(); }' \
      'int daemon_only();' "void step(char* text) { $2; }"
  }
  engine cstring 'text[std::strlen(text)] = char(sb::compute())'
  passes cmake -S . -B build -G Ninja
  passes cmake --build build

  local header call symbol
  while IFS='|' read -r header call symbol; do
    engine "$header" "$call"
    refuses "but it uses: $symbol" cmake --build build --target sb_one
  done <<'END'
sys/socket.h|socket(0, 0, 0)|socket
fcntl.h|open(text, 0)|open
unistd.h|read(0, text, 1)|read
time.h|clock_gettime(0, nullptr)|clock_gettime
chrono|std::chrono::steady_clock::now()|std::chrono::_V2::steady_clock::now
fstream|std::ifstream file(text)|std::basic_ifstream
iostream|std::cerr << text|std::cerr
cstdlib|text[0] = char(std::rand())|rand
cstddef|sb::ask_kernel()|sb::ask_kernel
cstddef|daemon_only()|daemon_only
END
  # The library that was refused must not pass for built.
  refuses 'daemon_only' cmake --build build --target sb_one
}

layers() { "$source_dir/cmake/guards/layers.sh" . 'low high' 'ground top' 'daemons/damd examples/two' 'damd dam two'; }

plant_tree() {
  put proto/link.proto
  put daemons/damd/dam.proto
  put libcore/high/a.hpp '#include <vector>' '#include "libcore/low/a.hpp"' '#include "proto/link.pb.h"'
  put netns-lab/top/a.cpp '#include "libcore/high/a.hpp"' '#include "netns-lab/ground/a.hpp"' '// Damping, Amsterdam, network'
  put sbsh/a.cpp '#include "sbsh/a.hpp"' '#include "libcore/high/a.hpp"'
  put daemons/damd/a.cpp '#include "daemons/damd/a.hpp"' '#include "proto/dam.pb.h"'
  put examples/two/lab/a.cpp '#include "examples/two/a.hpp"' '#include "netns-lab/top/a.hpp"'
  passes layers
}

test_includes() {
  plant_tree
  local file header reason
  while read -r file header reason; do
    put "$file" "#include $header"
    refuses "$file:1: error: includes ${header:1:-1}: $reason" layers
    rm "$file"
  done <<'END'
libcore/low/b.hpp "libcore/high/a.hpp" libcore/low may use only
libcore/low/b.hpp <libcore/high/a.hpp> libcore/low may use only
libcore/low/b.hpp "../high/a.hpp" write the path
libcore/high/b.cpp "netns-lab/ground/a.hpp" libcore/high may use only
libcore/high/b.cpp "proto/dam.pb.h" these messages
libcore/new/b.cpp "libcore/low/a.hpp" libcore/new has no place
netns-lab/ground/b.cpp "netns-lab/top/a.hpp" netns-lab/ground may use only
netns-lab/top/b.cpp "daemons/damd/a.hpp" netns-lab/top may use only
sbsh/b.cpp "netns-lab/top/a.hpp" the shell uses only
examples/two/b.cpp "daemons/damd/a.hpp" a protocol uses only
examples/two/lab/b.cpp "daemons/damd/lab/a.hpp" a protocol uses only
examples/two/b.cpp "proto/dam.pb.h" these messages
daemons/damd/b.cpp "netns-lab/ground/a.hpp" only its lab/
daemons/damd/b.cpp "daemons/damd/lab/a.hpp" only its lab/
END
}

test_names() {
  plant_tree
  local file text name
  while read -r file text name; do
    put "$file" "$text"
    refuses "$file:1: error: names $name:" layers
    rm "$file"
  done <<'END'
netns-lab/top/b.cpp "dam" dam
netns-lab/top/b.cpp bench_dam() dam
netns-lab/top/b.cpp kDamRepairs Dam
netns-lab/top/page/b.js DAM's DAM
sbsh/b.cpp damd.sock damd
END
}

test_libraries() {
  configure() { cmake -S "$source_dir" -B build -G Ninja "$@"; }
  local name package
  while read -r name package; do
    refuses "$name is missing. On Debian, install $package," configure "-DCMAKE_DISABLE_FIND_PACKAGE_$name=ON"
    sed -i /CMAKE_DISABLE_FIND_PACKAGE/d build/CMakeCache.txt
  done <<'END'
CLI11 libcli11-dev
nlohmann_json nlohmann-json3-dev
rapidcheck librapidcheck-dev
END
  rm -r build
  PKG_CONFIG_LIBDIR=$work refuses 'libbpf is missing. On Debian, install libbpf-dev,' configure
}

test_alone() {
  alone() { "$source_dir/cmake/guards/alone.py" "$clang" . lib/*; }
  put compile_commands.json "[{\"command\": \"c++ -std=gnu++20 -I$work -c batch.cxx\"}]"
  # Enough users for the header to be precompiled.
  put lib/common.hpp '#pragma once' '#include <array>' 'struct Common {};'
  for number in {1..6}; do put "lib/user$number.cpp" '#include "lib/common.hpp"' "Common common$number;"; done
  passes alone

  put lib/z.cpp 'Common borrowed;'
  refuses 'lib/z.cpp does not compile alone' alone
  put lib/z.cpp '#include "lib/common.hpp"' 'std::vector<int> numbers;'
  refuses 'lib/z.cpp does not compile alone' alone
  put lib/z.hpp 'extern Common borrowed;'
  put lib/z.cpp '#include "lib/common.hpp"' '#include "lib/z.hpp"'
  refuses 'lib/z.hpp does not compile alone' alone
}

"test_$4"
