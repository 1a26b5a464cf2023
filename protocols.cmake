# The one list of protocols. Each folder has a CMakeLists.txt, written with cmake/protocol.cmake. Those under
# examples/ are built and tested, but not installed.
set(SB_PROTOCOLS
  daemons/trpd
  daemons/ipvpd
  daemons/mtrp
  daemons/hdp
  daemons/damd
  examples/dv
)

# What the lab deploys unless it is told otherwise.
set(SB_DEFAULT_PROTOCOL mtrp)
