#pragma once

#include "libcore/os/file.hpp"
#include "libcore/types/basics.hpp"

namespace sb::lab {

// The classic capture format, big-endian, with Ethernet frames.
class PcapWriter {
 public:
  PcapWriter(os::Fd file, std::string name) : file_(std::move(file)), name_(std::move(name)) {
    put({0xa1b2c3d4, 0x00020004, 0, 0, 1 << 18, 1}, {});
  }

  void write(ByteView frame) const {
    const auto now = std::chrono::system_clock::now().time_since_epoch();
    const auto size = static_cast<uint32_t>(frame.size());
    put({static_cast<uint32_t>(now / 1s), static_cast<uint32_t>(now % 1s / 1us), size, size}, frame);
  }

 private:
  void put(std::initializer_list<uint32_t> header, ByteView data) const {
    Bytes bytes;
    for (const uint32_t word : header) append_big_endian(bytes, word);
    os::write_all(file_.get(), bytes.append(data), name_);
  }

  os::Fd file_;
  std::string name_;
};

}  // namespace sb::lab
