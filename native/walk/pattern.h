// Matches entry names against the table of patterns that src/core/pattern.ts has compiled. That
// file describes the table's rows, and matches names in the same way.
#pragma once

#include "walker.h"

namespace perms::walk {

using Table = std::vector<uint32_t>;
// The columns of a row that is a range, and then those of a row that is a node.
enum Column { kFirst = 0, kLast, kValue, kNextRow, kSet = 0, kEnds, kChild };

// Returns the value of the first range in the list at `row` that contains `code`, or else 0.
inline uint32_t LookUp(const Table& table, size_t row, uint32_t code) {
  while (row != 0 && (code < table.at(row + kFirst) || code > table.at(row + kLast)))
    row = table.at(row + kNextRow);
  return row == 0 ? 0 : table.at(row + kValue);
}

// Whether `rest` completes a pattern that has matched as far as the node at `row`. `stars` holds
// the "*" nodes that have been tried. A second try would start later, and so find nothing new.
inline bool Matches(const Table& table, size_t row, std::u32string_view rest, Table& stars) {
  if (rest.empty() && table.at(row + kEnds) != 0) return true;
  for (row = table.at(row + kChild); row != 0; row = table.at(row + kNextRow)) {
    if (const uint32_t set = table.at(row + kSet); set != 0) {
      const bool fits = !rest.empty() && LookUp(table, set, rest[0]) != 0;
      if (fits && Matches(table, row, rest.substr(1), stars)) return true;
    } else if (std::find(stars.begin(), stars.end(), row) == stars.end()) {
      stars.push_back(static_cast<uint32_t>(row));
      for (size_t taken = 0; taken <= rest.size(); ++taken)
        if (Matches(table, row, rest.substr(taken), stars)) return true;
    }
  }
  return false;
}

// Whether a pattern matches `name`, either as it is stored or with its accents composed (NFC).
inline bool MatchesAny(const Table& table, std::string_view name) {
  std::u32string stored, composed;
  for (size_t size = 1; !name.empty(); name.remove_prefix(std::exchange(size, 1))) {
    // Decode one UTF-8 character. A byte that is part of none stands for itself, as in Latin-1.
    char32_t code = static_cast<unsigned char>(name[0]);
    while (code >= 0xc0 && size < 4 && size < name.size() && (name[size] & 0xc0) == 0x80)
      code = code << 6 | (name[size++] & 0x3f);
    stored += size == 1 ? code : code & ((2U << 5 * size) - 1);
    const uint32_t letters = composed.empty() ? 0 : LookUp(table, table.at(kSet), stored.back());
    const char32_t accented = letters == 0 ? 0 : LookUp(table, letters, composed.back());
    if (accented != 0) composed.pop_back();
    composed += accented != 0 ? accented : stored.back();
  }
  Table stars[2];
  return Matches(table, 0, stored, stars[0]) ||
         (composed != stored && Matches(table, 0, composed, stars[1]));
}

inline std::vector<std::string> NamesIn(const std::string& path) {
  std::vector<std::string> names(1);
  for (const char c : path) {
    if (os::IsSeparator(c)) {
      names.emplace_back();
    } else {
      names.back() += c;
    }
  }
  return names;
}

// Whether a pattern matches a name in the absolute path `to`. The directories that also hold `from`
// do not count.
inline bool MatchesBetween(const Table& table, const std::string& from, const std::string& to) {
  const auto start = NamesIn(from), end = NamesIn(to);
  const auto unshared = std::mismatch(end.begin(), end.end(), start.begin(), start.end()).first;
  return std::any_of(unshared, end.end(), [&](auto& name) { return MatchesAny(table, name); });
}

}  // namespace perms::walk
