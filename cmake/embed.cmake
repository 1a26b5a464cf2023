# cmake -DIN=file -DOUT=header -DNAME=kName -P embed.cmake: writes a file's bytes as a C++ array.
file(READ ${IN} hex HEX)
string(REGEX REPLACE "(..)" "0x\\1," bytes "${hex}")
file(WRITE ${OUT} "#pragma once\nnamespace sb::embedded {\nalignas(8) inline constexpr unsigned char ${NAME}[] = {${bytes}};\n}\n")
