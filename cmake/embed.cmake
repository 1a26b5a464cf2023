# cmake -DIN=files -DOUT=header -DNAME=kName -P embed.cmake: writes the files' bytes as one C++ array.
foreach(file ${IN})
  file(READ ${file} more HEX)
  string(APPEND hex ${more})
endforeach()
string(REGEX REPLACE "(..)" "0x\\1," bytes "${hex}")
file(WRITE ${OUT} "#pragma once\nnamespace sb::embedded {\nalignas(8) inline constexpr unsigned char ${NAME}[] = {${bytes}};\n}\n")
