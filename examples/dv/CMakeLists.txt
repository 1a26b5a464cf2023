sb_protocol(dv)
sb_daemon(dvd main.cpp)
