// Reads the first bytes of a file that has no usable #! line, and tells whether the kernel would
// run it.

import { ARCH } from '../../core/builtins';
import { type RawPath, toRaw } from '../../core/paths';
import type { Steps } from '../../core/steps';
import type { Fault } from '../../rules/finding';
import type { ScriptRules } from '../../rules/rules';
import { readStart } from '../../vm/read-file';
import { type ElfHeader, findLoader, isForThisProcessor, parseElfHeader } from './elf';

const MACH_O = /^(feedfac[ef]|c[ef]faedfe|cafebab[ef]|b[ef]bafeca)/;

export interface ProgramCheck {
  fault?: Fault;
  /** True if the file seems built for another processor or OS. An emulator might still run it. */
  isForeign?: boolean;
  loader?: { path: RawPath; machine: number };
}

const formatFault = (problem: string): Fault => ({ code: 'exec-format', problem });

/** Returns the first bytes of a file, or undefined if the caller may not read it. */
export function* readIfAllowed(path: RawPath, size: number): Steps<Buffer | undefined> {
  try {
    return yield* readStart(path, size);
  } catch (error) {
    // macOS returns EPERM if its privacy settings deny the read.
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EACCES' || code === 'EPERM') return undefined;
    throw error;
  }
}

/**
 * Whether /bin/sh is built for this ELF machine type. Node itself may run under an emulator, so
 * `process.arch` can differ from the processor that the rest of the system uses.
 */
function* isMachineOfShell(machine: number): Steps<boolean> {
  try {
    return parseElfHeader(yield* readStart(toRaw('/bin/sh'), 64))?.machine === machine;
  } catch {
    return false;
  }
}

function* readElf(path: RawPath, { machine, table }: ElfHeader): Steps<ProgramCheck> {
  const damaged = {
    fault: formatFault('is an ELF file that is truncated, damaged or not a program'),
  };
  if (!isForThisProcessor(machine)) {
    if (yield* isMachineOfShell(machine)) return {};
    const problem = `is a program for another processor (ELF machine ${machine}), and this process runs on ${ARCH}`;
    return machine === 0 ? damaged : { fault: formatFault(problem), isForeign: true };
  }
  if (!table) return damaged;
  const span = findLoader(table, yield* readStart(path, table.size, table.at));
  if (span === 'none') return {};
  if (span === 'damaged') return damaged;
  const name = yield* readStart(path, span.size, span.at);
  if (name[span.size - 1] !== 0) return damaged;
  return { loader: { path: name.toString('latin1', 0, name.indexOf(0)) as RawPath, machine } };
}

/**
 * Whether this process uses the musl C library. This matters because `spawn` calls execvp. If the
 * kernel does not recognise a file's format, glibc's execvp runs the file with sh, but musl's
 * execvp fails.
 */
function* runsOnMusl(): Steps<boolean> {
  try {
    const node = toRaw('/proc/self/exe');
    const header = parseElfHeader(yield* readStart(node, 64));
    const own = header && (yield* readElf(node, header));
    return /\/ld-musl-[^/]*$/.test(own?.loader?.path ?? '');
  } catch {
    return false;
  }
}

/**
 * Checks the format of a file from `start`, its first bytes. `byEnv` is true if `env` starts the
 * file. That matters on macOS, where `env` runs an unrecognised file with sh and `spawn` does not.
 */
export function* readProgram(
  path: RawPath,
  start: Buffer,
  rules: ScriptRules,
  byEnv: boolean,
): Steps<ProgramCheck> {
  const text = start.toString('latin1');
  const header = rules.programs === 'elf' && parseElfHeader(start);
  if (header) return yield* readElf(path, header);
  if (rules.programs === 'mach-o' && MACH_O.test(start.toString('hex', 0, 4))) return {};
  if (text.startsWith('\xef\xbb\xbf#!')) {
    const problem = 'begins with a byte-order mark, which hides its #! line from the system';
    return {
      fault: { code: 'shebang-byte-order-mark', problem, command: rules.stripByteOrderMark },
    };
  }
  if (text.startsWith('\xff\xfe#\0!\0') || text.startsWith('\xfe\xff\0#\0!')) {
    const problem = 'is UTF-16, which hides its #! line from the system. Save it as UTF-8';
    return { fault: { code: 'shebang-byte-order-mark', problem } };
  }
  // When the kernel does not recognise a file's format, execvp may run the file with sh instead.
  // But sh refuses a file that has a NUL in its first line.
  if (/^[^\n]*\0/.test(text))
    return {
      fault: formatFault('is neither a script nor a program for this system'),
      isForeign: true,
    };
  const fallsBack = rules.fallsBackOnShell ? !(yield* runsOnMusl()) : byEnv;
  if (fallsBack) return {};
  return {
    fault: formatFault('has no #! line that names an interpreter, and this system needs one'),
  };
}
