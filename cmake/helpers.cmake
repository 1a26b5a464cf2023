set(GENERATED ${CMAKE_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${GENERATED}/embedded)
# Everything that must be generated before clang-tidy can read the sources.
add_custom_target(generated)
add_custom_target(programs)
# Alone, so that programs which serve no HTTP do not link Beast, and its batch does not wait for it.
set_source_files_properties(libcore/control/http.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# The .cpp files beneath some directories, except those of programs.
function(sb_sources result)
  list(TRANSFORM ARGN APPEND /*.cpp)
  set(sources)
  if(ARGN)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${ARGN})
  endif()
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  set(${result} ${sources} PARENT_SCOPE)
endfunction()

# sb_library(name [DIRECTORIES ...] [FILES ...] [EXCEPT DIRECTORY...] [WITHOUT FILE...] USES ...)
function(sb_library name)
  cmake_parse_arguments(ARG "" "" "DIRECTORIES;FILES;EXCEPT;WITHOUT;USES" ${ARGN})
  sb_sources(sources ${ARG_DIRECTORIES})
  sb_sources(others ${ARG_EXCEPT})
  list(APPEND sources ${ARG_FILES})
  list(REMOVE_ITEM sources ${others} ${ARG_WITHOUT})
  add_library(${name} STATIC ${sources})
  target_link_libraries(${name} PUBLIC ${ARG_USES} PRIVATE sb_options)
  add_dependencies(${name} generated)
endfunction()

function(sb_program name main)
  add_executable(${name} ${main})
  target_link_libraries(${name} PRIVATE ${ARGN} sb_options)
  add_dependencies(programs ${name})
endfunction()

# DIRECTORY/NAME.proto becomes the library proto_NAME, with the header "proto/NAME.pb.h".
function(sb_proto name directory)
  set(out ${GENERATED}/proto/${name}.pb)
  add_custom_command(OUTPUT ${out}.cc ${out}.h DEPENDS ${directory}/${name}.proto
    COMMAND protobuf::protoc --proto_path=proto=${directory} --cpp_out=${GENERATED} proto/${name}.proto)
  add_custom_target(generate_${name} DEPENDS ${out}.h)
  add_dependencies(generated generate_${name})
  add_library(proto_${name} STATIC ${out}.cc)
  add_dependencies(proto_${name} generate_${name})
  set_target_properties(proto_${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  target_include_directories(proto_${name} SYSTEM PUBLIC ${GENERATED})
  target_link_libraries(proto_${name} PUBLIC protobuf::libprotobuf-lite)
endfunction()

# Files, joined, become sb::embedded::CONSTANT in "embedded/NAME.hpp".
function(sb_embed name constant)
  set(header ${GENERATED}/embedded/${name}.hpp)
  add_custom_command(OUTPUT ${header} DEPENDS ${ARGN} VERBATIM
    COMMAND ${CMAKE_COMMAND} "-DIN=${ARGN}" -DOUT=${header} -DNAME=${constant} -P ${PROJECT_SOURCE_DIR}/cmake/embed.cmake)
  add_custom_target(embed_${name} DEPENDS ${header})
  add_dependencies(generated embed_${name})
endfunction()

function(sb_bpf name constant source)
  set(object ${GENERATED}/${name}.bpf.o)
  add_custom_command(OUTPUT ${object} DEPENDS ${source} DEPFILE ${object}.d
    COMMAND ${BPF_CLANG} -target bpf -mcpu=v3 -O2 -g -Wall -Wextra -Werror -I${PROJECT_SOURCE_DIR}
            -idirafter /usr/include/${CMAKE_LIBRARY_ARCHITECTURE} -fdebug-compilation-dir=.
            -ffile-prefix-map=${PROJECT_SOURCE_DIR}=. -MD -MF ${object}.d -c ${source} -o ${object})
  sb_embed(${name} ${constant} ${object})
endfunction()
