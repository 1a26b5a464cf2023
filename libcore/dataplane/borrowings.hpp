#pragma once

#include <set>
#include <vector>

#include "libcore/os/file.hpp"

namespace sb {

// <run-dir>/borrowed, locked while this object lives. After the heading, a line is: key, original value,
// users.
class Borrowings {
 public:
  struct Entry {
    std::string key;
    std::string original;
    std::set<std::string> users;
  };

  explicit Borrowings(const std::string& run_dir);
  // Leaves out the entries without users. If it throws, the file is as it was.
  void save() const;

  std::vector<Entry> entries;  // The oldest first.

 private:
  std::string path_;
  os::Fd lock_;
};

}  // namespace sb
