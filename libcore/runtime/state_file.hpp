#pragma once

#include <optional>

#include "libcore/types/basics.hpp"

namespace sb {

// <state-dir>/<daemon>.state: a line with the format's version and a checksum, then the engine's bytes.
// An engine can do without its state, but not with a wrong one. So it gets the last that it saved, or none.
class StateFile {
 public:
  StateFile(std::string directory, std::string_view daemon);

  // A damaged file is reported, and set aside as .damaged.
  Bytes load() const;
  void save(Bytes state, Instant now);
  // Tries again what a full disk has refused.
  void handle_deadline(Instant now);
  Instant next_deadline() const { return retry_at_; }

 private:
  std::string directory_;
  std::string daemon_;
  std::string path_;
  Bytes unsaved_;
  Instant retry_at_ = kNever;
};

}  // namespace sb
