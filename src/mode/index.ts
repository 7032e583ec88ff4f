// The `posix-perms/mode` entry point. It runs in browsers too, so it must not import from Node.
import { boolean, describe, oneOf, optionsReader } from '../portable/arguments';
import { runPlain } from '../portable/own-errors';
import { lsText, octalText, symbolicText } from './format';
import { compile, compileText, invalidMode, octalMask, permissionBits } from './parse';
import { evaluate, type Mode } from './program';

export type { Mode };
export type ModeStyle = 'ls' | 'octal' | 'symbolic';

export interface ApplyModeOptions {
  /**
   * Whether the file is a directory. This affects two rules of chmod. For a directory, `X` (as in
   * `a+X`) always means execute permission. A directory also keeps its set-user-ID and set-group-ID
   * bits unless the mode changes them explicitly, as `g-s` does. Default: false.
   */
  directory?: boolean | undefined;
  /**
   * The umask to use for a mode such as `'+x'`, which names none of `u`, `g`, `o` or `a`. It is a
   * number or an octal string. Default: 0.
   */
  umask?: number | string | undefined;
}

const readOptions = optionsReader({ directory: boolean(false), umask: octalMask });
const readStyle = oneOf<ModeStyle>('ls', 'octal', 'symbolic');
const STYLES = { ls: lsText, octal: octalText, symbolic: symbolicText };

/**
 * Returns the bits that a file with the mode `current` would have after `chmod mode`.
 *
 * @throws `ERR_INVALID_MODE` if `mode` or `current` is not valid.
 */
export function applyMode(mode: Mode, current: number, options?: ApplyModeOptions): number {
  return runPlain(() => {
    const { directory, umask = 0 } = readOptions(options);
    return evaluate(compile(mode), permissionBits(current), directory, umask);
  });
}

/**
 * Converts text to permission bits. The text may be an octal mode, the `ls -l` form such as
 * `-rw-r--r--`, or a symbolic mode such as `u=rw`. A symbolic mode is applied to an initial mode of
 * 0.
 *
 * @throws `ERR_INVALID_MODE` if the text is not a mode. For a syntax error, the error's `index`
 *   property gives the position in the text.
 */
export function parseMode(text: string): number {
  return runPlain(() => {
    if (typeof text !== 'string') {
      throw invalidMode(TypeError, `Invalid mode: expected a string, received ${describe(text)}`);
    }
    return evaluate(compileText(text, true), 0, false, 0);
  });
}

/**
 * Formats permission bits as `rwxr-xr-x` (`'ls'`, the default), `0755` (`'octal'`) or `u=rwx,go=rx`
 * (`'symbolic'`).
 *
 * @throws `ERR_INVALID_MODE` unless `bits` is an integer from 0 to 0o7777, or a `stat.mode`.
 */
export function formatMode(bits: number, style?: ModeStyle): string {
  return runPlain(() => STYLES[readStyle(style, 'style')](permissionBits(bits)));
}
