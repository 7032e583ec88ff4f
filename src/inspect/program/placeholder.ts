// Recognises a file that stands where a program should be. Most such files would even start, because
// a shell runs any text that has no #! line.
import { type RawPath, sibling } from '../../core/paths';
import { ifPossible, type Steps } from '../../core/steps';
import type { Fault } from '../../rules/finding';
import * as vm from '../../vm/vm-file';

const PLACEHOLDERS: [RegExp, string][] = [
  [/^(\xef\xbb\xbf)?\s*$/, 'is empty. Install or download it again'],
  [
    /^version https:\/\/(git-lfs|hawser)\./,
    'is a pointer of Git LFS. Run git lfs pull, and package it again',
  ],
  [/^\/annex\/objects\//, 'is a pointer of git-annex. Run git annex get, and package it again'],
  [
    /^\s*<(!doctype|html|\?xml)/i,
    'is a web page, such as a failed download leaves. Download it again',
  ],
];

/** `start` is the first bytes of the file, and `isWhole` says that the file has no others. */
export function* placeholderFault(
  path: RawPath,
  start: Buffer,
  isWhole: boolean,
): Steps<Fault | undefined> {
  const text = start.toString('latin1') as RawPath;
  const [, problem] = PLACEHOLDERS.find(([pattern]) => pattern.test(text)) ?? [];
  if (problem && (isWhole || text.trim() !== '')) return { code: 'exec-format', problem };
  // Where Git cannot make a symbolic link, it writes the link's target into a file, with no newline.
  if (!isWhole || !/^[^\n\0/#][^\n\0]*$/.test(text)) return undefined;
  const target = yield* ifPossible(vm.inspect(sibling(path, text)));
  if (!target?.hasStat && !/^\.\.\/\S+$/.test(text)) return undefined;
  return {
    code: 'exec-format',
    problem:
      "holds only a path, as a symbolic link does after a checkout or an archive that had no links. Use the link's target, or check it out with core.symlinks=true",
  };
}
