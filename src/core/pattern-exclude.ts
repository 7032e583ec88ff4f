// Compiles the patterns of chmodTree's `exclude` option, and of the command's --exclude.
import { describe, invalidType, invalidValue } from '../portable/arguments';
import { splitNames } from './paths';
import { PatternTable } from './pattern';
import { readingsOf } from './pattern-readings';
import { lengthOf, limitLength, parsePattern, parseWildcardsOnly } from './pattern-syntax';
import { TEMPORARY_NAMES } from './temporary-name';

export function compileExclusions(patterns: readonly string[]): PatternTable {
  const table = new PatternTable();
  for (const pattern of patterns) {
    // Most entries of a long list are plain names, which need no parsing and have one reading.
    if (/^[\w.-]{1,255}$/.test(pattern)) {
      table.add([pattern]);
      continue;
    }
    let length = 0;
    for (const reading of readingsOf(pattern)) {
      // Brackets and braces also stand for themselves, so `[id].js` excludes a file of that name.
      const alternatives = [...parsePattern(reading), parseWildcardsOnly(reading)];
      length += lengthOf(alternatives);
      limitLength(length, pattern);
      for (const parts of alternatives) table.add(parts);
    }
  }
  return table;
}

/** Whether a name is excluded. Like the addon, this tries it as it is stored, and in NFC. */
export const isExcluded = (table: PatternTable, name: string): boolean =>
  table.match(name).length > 0 || table.match(name.normalize('NFC')).length > 0;

export function readPatterns(value: unknown, name: string): Uint8Array {
  if (value !== undefined && !Array.isArray(value))
    throw invalidType(name, 'an array of strings', value);
  if (!value?.length) return new Uint8Array();
  for (const pattern of value) {
    if (typeof pattern !== 'string') throw invalidType(`${name}[]`, 'a string', pattern);
    // A pattern that is empty, or that contains a NUL or a path separator, can never match a file
    // name. If it were accepted, the files that the caller meant to exclude would be changed.
    if (pattern === '' || pattern.includes('\0') || splitNames(pattern).length > 1) {
      throw invalidValue(
        `"${name}" takes names, such as 'node_modules', and not paths. Received ${describe(pattern)}`,
      );
    }
  }
  const table = compileExclusions(value);
  // writeFileExact writes a temporary file and then renames it to the final name. The final name
  // may match an exclude pattern while the temporary name does not. If the walk changed such a
  // temporary file, the excluded file would end up with the changed mode. So if the caller gave any
  // pattern, also exclude the temporary files of writeFileExact.
  for (const parts of parsePattern(TEMPORARY_NAMES)) table.add(parts);
  return table.encode();
}
