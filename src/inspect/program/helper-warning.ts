// Finds the problems that ensureExecutable warns about in a file that is already executable.
import { extname, type RawPath, WINDOWS } from '../../core/paths';
import type { Steps } from '../../core/steps';
import { modeLabel } from '../../mode/format';
import { isOurs } from '../../portable/own-errors';
import { type Finding, finding } from '../../rules/finding';
import * as vm from '../../vm/vm-file';
import { readMounts } from '../mounts';
import { trace } from '../trace';
import { whyUnfixable, withReasonInsteadOfFix } from '../unfixable';
import { notChecked, startFinding } from './start';

/**
 * Returns why the file would fail to start. If the file cannot be read, this returns a finding with
 * the code `not-inspected` instead of throwing. The reason is that `ensureExecutable` runs this
 * check only to give a warning. The file is already executable by then, so `ensureExecutable`
 * should not fail.
 */
function* tryStartFinding(path: RawPath): Steps<Finding | undefined> {
  try {
    return yield* startFinding(path);
  } catch (error) {
    if (!isOurs(error)) throw error;
    const { code } = error as NodeJS.ErrnoException;
    return finding(path, notChecked(`a read failed with ${code}`));
  }
}

function* worldWritableFinding(path: RawPath): Steps<Finding | undefined> {
  // On Windows the mode does not say who may write.
  if (WINDOWS) return undefined;
  const file = yield* vm.inspect(path, { follow: true, detailed: true });
  if (!file.hasStat || (file.mode & 0o002) === 0) return undefined;
  const traced = yield* trace(path);
  const real = traced.failure ? path : traced.end.path;
  const problem = `has mode ${modeLabel(file.mode)}, so every user may change the code in it`;
  const why = whyUnfixable(file.restrictions, (yield* readMounts()).mountOf(real));
  return finding(
    real,
    withReasonInsteadOfFix({ code: 'open-mode', problem, command: 'chmod go-w' }, why),
  );
}

export function* helperWarning(path: RawPath): Steps<Finding | undefined> {
  const problem =
    'has no extension, and spawn on Windows looks only for a .com or .exe of that name';
  if (WINDOWS && extname(path).length < 2) return finding(path, { code: 'exec-format', problem });
  const start = yield* tryStartFinding(path);
  const writable = yield* worldWritableFinding(path);
  if (!start || !writable) return start ?? writable;
  // There are two problems, but only one finding can be returned, so join the two messages. The
  // message of `start` comes first, unless it only says that the file could not be checked.
  const [main, other] = start.code === 'not-inspected' ? [writable, start] : [start, writable];
  return { ...main, message: `${main.message}. Also, ${other.message}` };
}
