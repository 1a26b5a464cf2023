sb_protocol(mtrp)
sb_daemon(mtrp-ru ru/main.cpp)
sb_daemon(mtrp-pu pu/main.cpp)
