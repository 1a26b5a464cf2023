sb_protocol(dam)
sb_daemon(damd main.cpp)
