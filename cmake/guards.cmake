# The build enforces the architecture's arrows. tests/guards shows each guard firing.
set(SB_GUARDS ${CMAKE_CURRENT_LIST_DIR}/guards)

# sb_require_pure(LIBRARY [LIBRARY_BENEATH...]): it fails to build if it does I/O, reads a clock, or calls into any
# other library of ours.
function(sb_require_pure library)
  list(TRANSFORM ARGN REPLACE ".+" "$<TARGET_FILE:\\0>")
  add_custom_command(TARGET ${library} POST_BUILD VERBATIM
    COMMAND ${SB_GUARDS}/pure.sh ${CMAKE_NM} $<TARGET_FILE:${library}> ${ARGN})
endfunction()

# The target "layers", once every protocol is known. It takes a moment, so it runs with every full build.
function(sb_require_layers)
  get_property(names GLOBAL PROPERTY SB_NAMES)
  get_property(daemons GLOBAL PROPERTY SB_DAEMONS)
  string(JOIN " " core ${SB_PURE_FOLDERS} ${SB_SYSTEM_FOLDERS})
  string(JOIN " " lab ${SB_LAB_FOLDERS})
  string(JOIN " " protocols ${SB_PROTOCOLS})
  string(JOIN " " names ${daemons} ${names})
  add_custom_target(layers ALL VERBATIM
    COMMAND ${SB_GUARDS}/layers.sh ${PROJECT_SOURCE_DIR} ${core} ${lab} ${protocols} ${names})
endfunction()
