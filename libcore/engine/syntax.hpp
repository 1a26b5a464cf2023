// The grammar of commands, which daemons and the shell share.
//
//   show            A keyword, which may be cut short
//   ADDRESS         An argument
//   info|debug      A choice of keywords; the chosen one is an argument
//   [priority N]    A clause. Clauses come last, in any order, and all their words are arguments
//   [avoid LINK]... A clause that may repeat
//   OPTIONS...      All the remaining words
#pragma once

#include <cstdint>

#include "libcore/types/text.hpp"

namespace sb {

// Follows a line of words through one syntax, which must outlive it.
class SyntaxCursor {
 public:
  // How well a word fits; the higher wins.
  enum class Fit : uint8_t { none, abbreviation, argument, keyword };

  explicit SyntaxCursor(std::string_view syntax);

  // False at the first word that does not fit.
  bool take(std::span<const std::string> words);
  bool is_complete() const { return pending_.empty(); }
  Words next_keywords() const;
  bool expects_argument() const;

  const Words& words() const { return words_; }  // With their keywords in full.
  const Words& arguments() const { return arguments_; }
  const std::vector<Fit>& fits() const { return fits_; }

 private:
  using Parts = std::vector<std::string_view>;
  struct Clause {
    Parts parts;
    bool repeats = false;
  };

  bool take_word(const std::string& word);
  Parts next_parts() const;

  Parts pending_;
  std::vector<Clause> clauses_;
  bool in_clauses_ = false;
  Words words_;
  Words arguments_;
  std::vector<Fit> fits_;
};

struct Resolution {
  std::vector<size_t> chosen;  // The syntaxes that fit best; several if they read the words alike.
  Words words;                 // With their keywords in full.
  std::string error;           // If none is chosen.
  bool is_ambiguous = false;
};

Resolution resolve(std::span<const std::string> syntaxes, const Words& words);

}  // namespace sb
