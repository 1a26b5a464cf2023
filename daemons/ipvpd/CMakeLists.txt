sb_protocol(ipvp)
sb_daemon(ipvpd main.cpp)
