#include "libcore/dataplane/borrowings.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "libcore/types/text.hpp"

namespace sb {

Borrowings::Borrowings(const std::string& run_dir)
    : path_(run_dir + "/borrowed"), lock_(os::open_file(run_dir, O_RDONLY | O_DIRECTORY)) {
  os::check(flock(lock_.get(), LOCK_EX), "cannot lock the run directory");
  const std::string text = os::exists(path_) ? os::read_file(path_) : "";
  for (const std::string_view line : split(text, '\n')) {
    const auto fields = split(line, ' ');
    if (fields.size() < 3) continue;
    Entry& entry = entries.emplace_back(Entry{std::string(fields[0]), std::string(fields[1]), {}});
    for (const std::string_view user : std::span(fields).subspan(2)) entry.users.emplace(user);
  }
}

void Borrowings::save() const {
  std::string text;
  for (const Entry& entry : entries) {
    if (entry.users.empty()) continue;
    text += fmt::format("{} {} {}\n", entry.key, entry.original,
                        join(Words(entry.users.begin(), entry.users.end()), " "));
  }
  if (text.empty()) {
    unlink(path_.c_str());
    return;
  }
  // Not synced: the settings themselves do not survive a power cut.
  const std::string draft = path_ + ".new";
  os::write_file(draft, "switchback-borrowed 1\n" + text);
  os::check(rename(draft.c_str(), path_.c_str()), "cannot write " + printable(path_));
}

}  // namespace sb
