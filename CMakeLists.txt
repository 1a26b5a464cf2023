cmake_minimum_required(VERSION 3.25)
project(switchback VERSION 0.1.0 LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/bin)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
# Most of a compile is headers, so sources are compiled, and linted, in batches. The debug preset turns this off.
option(CMAKE_UNITY_BUILD "Compile sources in batches" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 10)
find_program(CMAKE_CXX_COMPILER_LAUNCHER ccache)
if(NOT CMAKE_CXX_COMPILER_LAUNCHER)
  unset(CMAKE_CXX_COMPILER_LAUNCHER CACHE)
endif()

find_program(BPF_CLANG NAMES clang-19 clang REQUIRED)
find_package(Boost 1.74 REQUIRED)
find_package(Protobuf REQUIRED)
find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)
find_package(pugixml REQUIRED)
find_package(yaml-cpp REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(mnl REQUIRED IMPORTED_TARGET libmnl)
pkg_check_modules(bpf REQUIRED IMPORTED_TARGET libbpf)
pkg_check_modules(edit REQUIRED IMPORTED_TARGET libedit)
pkg_check_modules(sodium REQUIRED IMPORTED_TARGET libsodium)
pkg_check_modules(sqlite REQUIRED IMPORTED_TARGET sqlite3)
pkg_check_modules(toml REQUIRED IMPORTED_TARGET tomlplusplus)

include(cmake/helpers.cmake)

add_library(sb_options INTERFACE)
target_include_directories(sb_options INTERFACE ${PROJECT_SOURCE_DIR})
target_include_directories(sb_options SYSTEM INTERFACE ${GENERATED})
target_compile_definitions(sb_options INTERFACE SWITCHBACK_VERSION="${PROJECT_VERSION}" _GLIBCXX_ASSERTIONS)
target_compile_options(sb_options INTERFACE
  -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wnon-virtual-dtor -Woverloaded-virtual -Wimplicit-fallthrough -Werror
  # Leaving fields out of an initialiser is how their defaults are asked for.
  -Wno-missing-field-initializers
  # GCC 12 sees overlapping copies in std::string, and uninitialised members in std::variant, that are not there.
  $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict -Wno-maybe-uninitialized>
  -fstack-protector-strong -ffunction-sections -fdata-sections)
target_link_options(sb_options INTERFACE LINKER:--as-needed LINKER:--gc-sections)

sb_proto(link)
sb_proto(control)
sb_proto(trp)
sb_proto(ipvp)
sb_proto(mtrp)
sb_proto(hdp)
sb_proto(dam)
sb_bpf(forward kForward ${PROJECT_SOURCE_DIR}/libcore/dataplane/bpf/forward.bpf.c)
sb_bpf(tally kTally ${PROJECT_SOURCE_DIR}/libcore/dataplane/kernel/tally.bpf.c)
sb_embed(guest_boot kGuestBoot ${PROJECT_SOURCE_DIR}/netns-lab/guest/boot.sh)
sb_embed(guest_init kGuestInit ${PROJECT_SOURCE_DIR}/netns-lab/guest/init.sh)
sb_embed(report_style kReportStyle ${PROJECT_SOURCE_DIR}/netns-lab/report/page/style.css)
foreach(script Elements Layout Map Charts Network Main)
  string(TOLOWER ${script} name)
  sb_embed(report_${name} kReport${script} ${PROJECT_SOURCE_DIR}/netns-lab/report/page/${name}.js)
endforeach()

# What engines may use: no I/O and no clock.
sb_library(sb_engine
  DIRECTORIES libcore/types libcore/graph libcore/report libcore/wire libcore/fib libcore/engine libcore/skeleton
              libcore/link libcore/edge libcore/topology libcore/node
  USES fmt::fmt proto_link PkgConfig::sodium)
sb_library(sb_system
  DIRECTORIES libcore/os libcore/config libcore/control libcore/netlink
  USES sb_engine proto_control PkgConfig::mnl PkgConfig::toml)
sb_library(sb_dataplane DIRECTORIES libcore/dataplane USES sb_system PkgConfig::bpf Threads::Threads)
sb_library(sb_runtime DIRECTORIES libcore/runtime USES sb_dataplane Boost::headers spdlog::spdlog)

sb_library(sb_trp DIRECTORIES daemons/trpd USES sb_system proto_trp)
sb_program(trpd daemons/trpd/main.cpp sb_trp sb_runtime)

sb_library(sb_ipvp DIRECTORIES daemons/ipvpd USES sb_system proto_ipvp)
sb_program(ipvpd daemons/ipvpd/main.cpp sb_ipvp sb_runtime)

sb_library(sb_mtrp DIRECTORIES daemons/mtrp USES sb_system proto_mtrp)
sb_program(mtrp-ru daemons/mtrp/ru/main.cpp sb_mtrp sb_runtime)
sb_program(mtrp-pu daemons/mtrp/pu/main.cpp sb_mtrp sb_runtime)

sb_library(sb_hdp DIRECTORIES daemons/hdp/common daemons/hdp/lsr daemons/hdp/bb USES sb_system proto_hdp)
sb_library(sb_hdp_ledger DIRECTORIES daemons/hdp/ledger USES sb_system PkgConfig::sqlite)
sb_program(hdp-lsr daemons/hdp/lsr/main.cpp sb_hdp sb_hdp_ledger sb_runtime)
sb_program(hdp-bb daemons/hdp/bb/main.cpp sb_hdp sb_hdp_ledger sb_runtime)

sb_library(sb_dam DIRECTORIES daemons/damd USES sb_system proto_dam)
sb_program(damd daemons/damd/main.cpp sb_dam sb_runtime)

sb_library(sb_shell DIRECTORIES sbsh USES sb_system PkgConfig::edit)
sb_program(sbsh sbsh/main.cpp sb_shell)

set(lab_parts bench cli export live protocols scenario sim testbed topology)
list(TRANSFORM lab_parts PREPEND netns-lab/)
sb_library(sb_lab DIRECTORIES ${lab_parts}
  USES sb_trp sb_ipvp sb_mtrp sb_hdp sb_dam sb_dataplane Boost::headers pugixml::pugixml yaml-cpp)
sb_library(sb_report DIRECTORIES netns-lab/report USES sb_lab)
sb_library(sb_papers DIRECTORIES netns-lab/papers USES sb_lab)
sb_program(sblab netns-lab/cli/main.cpp sb_report sb_papers)

include(cmake/package.cmake)

include(CTest)
if(BUILD_TESTING)
  add_subdirectory(tests)
  target_link_libraries(unit_tests PRIVATE sb_hdp_ledger)
endif()
