// Entry names, with `*` for any text and `?` for one character.
#pragma once

#include <string_view>

namespace perms::walk {

inline size_t AfterCharacter(std::string_view utf8, size_t at) {
  const bool leads = (utf8[at++] & 0xc0) == 0xc0;
  while (leads && at < utf8.size() && (utf8[at] & 0xc0) == 0x80) ++at;
  return at;
}

// Only the last `*` is ever tried again, so the time is at most the product of the two lengths.
inline bool Matches(std::string_view pattern, std::string_view name) {
  size_t next = 0;
  size_t after_star = std::string_view::npos;
  size_t star_took_until = 0;
  for (size_t at = 0; at < name.size();) {
    const char wanted = next < pattern.size() ? pattern[next++] : '\0';
    if (wanted == '*') {
      after_star = next;
      star_took_until = at;
    } else if (wanted == '?') {
      at = AfterCharacter(name, at);
    } else if (wanted == name[at]) {
      ++at;
    } else if (after_star != std::string_view::npos) {
      next = after_star;
      at = star_took_until = AfterCharacter(name, star_took_until);
    } else {
      return false;
    }
  }
  return pattern.find_first_not_of('*', next) == std::string_view::npos;
}

// Each of `patterns` ends in a slash, which no name can hold.
inline bool MatchesAny(std::string_view patterns, std::string_view name) {
  for (size_t end = 0; (end = patterns.find('/')) != std::string_view::npos;
       patterns.remove_prefix(end + 1)) {
    if (Matches(patterns.substr(0, end), name)) return true;
  }
  return false;
}

}  // namespace perms::walk
