-- The dissector must run on the Lua of Wireshark 4.0 (5.2) and on that of later releases (5.4).
std = "lua52"
read_globals = { "Address", "ByteArray", "Dir", "Dissector", "DissectorTable", "Int64", "Proto", "ProtoExpert",
  "ProtoField", "Struct", "UInt64", "base", "dissect_tcp_pdus", "expert" }
