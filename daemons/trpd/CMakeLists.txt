sb_protocol(trp)
sb_daemon(trpd main.cpp)
