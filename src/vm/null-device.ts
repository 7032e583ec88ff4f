// When a program opens a file that is packed in an asar archive, newer versions of Electron return
// a descriptor of the null device (/dev/null). Electron then intercepts reads of that descriptor to
// supply the file's content. A chmod on the descriptor would change the mode of /dev/null for the
// whole system, and an audit would describe /dev/null.

import { builtin } from '../core/builtins';
import { perform, type Steps } from '../core/steps';
import { startInspecting } from './inspect';
import { unpackOne } from './report';

/** Whether this is Electron, and `fd` refers to the null device. */
export function* isNullDevice(fd: number): Steps<boolean> {
  if (!process.versions.electron) return false;
  const actual = unpackOne(yield* perform(({ async }) => startInspecting(async, fd, {})));
  if (!actual.hasStat || !actual.isDevice) return false;
  const fs = builtin('fs');
  // The addon's fstat, which Electron cannot intercept, has shown that `fd` is neither a regular
  // file nor a directory. `fs.fstatSync` may still report a regular file or a directory. In that
  // case `fd` is the null device, and Electron is returning the stat of the file in the archive.
  const shown = fs.fstatSync(fd);
  const isDisguised = shown.isFile() || shown.isDirectory();
  const isNull =
    shown.isCharacterDevice() &&
    shown.rdev === fs.statSync(builtin('os').devNull, { throwIfNoEntry: false })?.rdev;
  return isDisguised || isNull;
}

export const describeNullDevice = (fd: number): string =>
  `descriptor ${fd} is the null device, which Electron opens in place of a file that is packed in an archive. A packed file has no mode of its own. Unpack the file when you package the app, and open the unpacked copy`;
