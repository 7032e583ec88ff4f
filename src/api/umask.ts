import { systemError } from '../core/errors';
import { OCTAL_START } from '../mode/grammar';
import { decimalUmask } from '../mode/mistakes';
import { compile, invalidMode, octalMask, permissionBits, refuseMistake } from '../mode/parse';
import { evaluate, type Mode } from '../mode/program';
import { adoptingErrors, runPlain } from '../portable/own-errors';
import { quote } from '../portable/quote';
import * as vm from '../vm/vm-file';

export function umaskOption(value: unknown, name: string): number | undefined {
  const mask = octalMask(value, name);
  const mistake = typeof value === 'number' ? decimalUmask(value) : undefined;
  // A number that equals the process's real umask was read with getUmask, and not typed.
  if (mistake && mask !== vm.getUmask()) refuseMistake(mistake);
  return mask;
}

/**
 * Returns the process's umask. It works in any thread. Unlike `process.umask()`, it never changes
 * the umask in order to read it.
 *
 * @throws A system error if the umask cannot be read, as on Linux with no /proc and no writable
 *   TMPDIR.
 */
export function getUmask(): number {
  return runPlain(currentMask);
}

function currentMask(): number {
  const mask = vm.getUmask();
  if (typeof mask === 'number') return mask;
  const hint = 'the umask could not be read. Make TMPDIR writable, or pass the umask option';
  throw systemError(mask, mask.syscall, undefined, hint);
}

function maskBits(mask: Mode): number {
  if (typeof mask === 'number') {
    // `permissionBits` is called only because it throws for an invalid number. Its result lacks every
    // bit above 0o7777, so return the original `mask` instead. `replaceMask` needs to see those
    // high bits in order to refuse the mask.
    permissionBits(mask);
    refuseMistake(decimalUmask(mask));
    return mask;
  }
  const program = compile(mask);
  if (OCTAL_START.test(mask.trim())) return evaluate(program, 0, false, 0);
  if (/\d/.test(mask)) {
    const message = `Invalid umask ${quote(mask)}: write either octal digits or letters`;
    throw invalidMode(TypeError, message);
  }
  // As in the shell's umask command, a symbolic mask describes the permissions to allow, while a
  // numeric umask holds the permissions to deny. So invert the current umask, apply the symbolic
  // mask, and invert the result.
  return evaluate(program, currentMask() ^ 0o777, false, 0) ^ 0o777;
}

/**
 * Sets the process's umask and returns the previous one. It accepts a number such as `0o027`, an
 * octal string such as `'027'`, or the shell's symbolic form, `'u=rwx,g=rx,o='`.
 *
 * @throws `ERR_INVALID_MODE` if the mask is not valid, has bits beyond 0o777, or is probably a
 *   mistake, such as the decimal number 77.
 * @throws `ERR_WORKER_UNSUPPORTED_OPERATION` in a worker thread.
 */
export function setUmask(mask: Mode): number {
  return runPlain(() => replaceMask(mask));
}

function replaceMask(mask: Mode): number {
  const bits = maskBits(mask);
  if (bits > 0o777) {
    const given = typeof mask === 'string' ? quote(mask) : `0o${mask.toString(8)}`;
    throw invalidMode(
      RangeError,
      `Invalid umask ${given}: a mask has only read, write and execute bits`,
    );
  }
  return adoptingErrors(() => process.umask(bits));
}
