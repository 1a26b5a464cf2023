# The targets are one library. libFuzzer drives it under the fuzz preset, and a test replays what it has found.
add_library(sb_fuzz STATIC engines.cpp mutation.cpp parsers.cpp)
target_link_libraries(sb_fuzz PUBLIC sb_lab sb_shell PRIVATE sb_options)

if(CMAKE_CXX_FLAGS MATCHES fuzzer)
  add_executable(fuzz main.cpp)
  target_link_options(fuzz PRIVATE -fsanitize=fuzzer)
else()
  add_library(fuzz OBJECT main.cpp)
endif()
target_link_libraries(fuzz PRIVATE sb_fuzz sb_options)
# Each protocol is a target, and fuzz.sh reads their names here.
get_property(names GLOBAL PROPERTY SB_NAMES)
list(JOIN names " " names)
file(WRITE ${PROJECT_BINARY_DIR}/fuzz-protocols "${names}\n")

target_sources(unit_tests PRIVATE replay_test.cpp)
target_link_libraries(unit_tests PRIVATE sb_fuzz rapidcheck)

# The conformance suite again, with ThreadSanitizer on the data planes. It cannot cope with a random memory layout.
if(NOT CMAKE_CXX_FLAGS MATCHES sanitize)
  sb_sources(planes ${PROJECT_SOURCE_DIR}/libcore/dataplane ${PROJECT_SOURCE_DIR}/libcore/fib)
  list(FILTER planes INCLUDE REGEX "/userspace/|/fib/")
  add_executable(forwarder_tsan ${planes} ../live/conformance_test.cpp ../live/rig.cpp)
  target_link_libraries(forwarder_tsan PRIVATE sb_lab sb_options Catch2::Catch2WithMain)
  target_compile_options(forwarder_tsan PRIVATE -O1 -fsanitize=thread -Wno-tsan)
  target_link_options(forwarder_tsan PRIVATE -fsanitize=thread LINKER:--allow-multiple-definition)
  set_target_properties(forwarder_tsan PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  sb_test("conformance of userspace, under ThreadSanitizer" live env SWITCHBACK_TEST_DATAPLANE=userspace
    TSAN_OPTIONS=halt_on_error=1 setarch --addr-no-randomize $<TARGET_FILE:forwarder_tsan>)
endif()
