#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace sb {

using Words = std::vector<std::string>;

std::string_view trim(std::string_view text);
std::string lower(std::string_view text);
std::string join(std::span<const std::string> words, std::string_view separator);

// Keeps empty fields.
std::vector<std::string_view> split(std::string_view text, char separator);

// Splits at blanks. Double quotes keep blanks in a word, and # starts a comment. Throws on an open quote.
Words split_words(std::string_view line);

// The text before and after the first separator; the second part is empty if there is none.
std::pair<std::string_view, std::string_view> split_once(std::string_view text, char separator);

// Escapes control characters and invalid UTF-8, so that foreign text cannot steer a terminal.
std::string printable(std::string_view text);

// A printable, shortened form in quotes, for error messages.
std::string quote(std::string_view text);

// The length of the UTF-8 character that starts the text, or 0 if it is not one.
size_t utf8_length(std::string_view text);

// The candidate that the word is most likely a misspelling of, or null.
const std::string* closest(std::string_view word, std::span<const std::string> candidates);

// "; did you mean 'x'?" if a candidate is close to the word, else nothing.
std::string suggestion(std::string_view word, std::span<const std::string> candidates);

}  // namespace sb
