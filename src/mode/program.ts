// native/boundary.h has the same two constants, and explains them.
export const Instruction = { units: 4 } as const;
export const Operation = {
  add: 0,
  copyFrom: 0o777,
  remove: 0o1000,
  assign: 0o2000,
  ifSearchable: 0o4000,
} as const;

/**
 * A file mode. It is either a number such as `0o755`, or a string in octal (`'755'`), symbolic
 * (`'u+x'`) or `ls -l` (`'rwxr-xr-x'`) form.
 */
export type Mode = number | string;

/**
 * A mode such as `u+x,go-w`, compiled into a list of instructions. Both `evaluate` in this file and
 * the addon (native/ops/mode_program.h) can run these instructions.
 */
export interface ModeProgram {
  /**
   * Each instruction is four UTF-16 code units. The instructions are kept in a string because a
   * string is cheap to pass to the addon, and cannot change while the addon reads it.
   */
  readonly instructions: string;
  readonly usesUmask: boolean;
}

export type Access = 'read' | 'write' | 'execute';

/**
 * The values of the read, write and execute bits in one octal digit of a mode. They equal the R_OK,
 * W_OK and X_OK flags of access(2).
 */
export const RIGHTS = { read: 4, write: 2, execute: 1 } as const;

export const ALL = 0o7777;
export const SET_ID = 0o6000;

/**
 * Encodes one operation of a chmod mode, such as `u+x`, as an instruction.
 * - `who` is a mask of the bits that belong to the named classes (u, g, o). It is 0 if no class is
 *   named, as in `+x`.
 * - `mentioned` is a mask of the bits that the operation sets or clears explicitly. As in GNU
 *   chmod, a directory keeps its set-user-ID and set-group-ID bits unless they are in `mentioned`.
 */
export function instruction(
  operation: number,
  who: number,
  bits: number,
  mentioned: number,
): string {
  return String.fromCharCode(operation, who, bits, mentioned);
}

/** Returns a compiled mode that sets a file's permissions to exactly `bits`. */
export function exactly(bits: number): ModeProgram {
  return { instructions: instruction(Operation.assign, ALL, bits, ALL), usesUmask: false };
}

/** Whether a compiled mode would leave a file of mode 0o777 with no group or other bits. */
export function shutsOthersOut(instructions: string, umask: number): boolean {
  return (evaluate({ instructions, usesUmask: false }, 0o777, true, umask) & 0o077) === 0;
}

/** Whether a mode gives the group other rights than everyone else, or has the set-group-ID bit. */
export const singlesOutGroup = (mode: number): boolean => ((mode >> 3) & 0o207) !== (mode & 0o007);

/** Applies a compiled mode to the permission bits `current`, and returns the new bits. */
export function evaluate(
  { instructions }: ModeProgram,
  current: number,
  directory: boolean,
  umask: number,
): number {
  let mode = current;
  for (let at = 0; at < instructions.length; at += Instruction.units) {
    const operation = instructions.charCodeAt(at);
    const who = instructions.charCodeAt(at + 1);
    let bits = instructions.charCodeAt(at + 2);
    const keptSetId = directory ? SET_ID & ~instructions.charCodeAt(at + 3) : 0;

    // A clause such as `g=u` copies the permissions of one class (here `u`) to other classes. First
    // copy the source's three bits into all three octal digits. The `who` mask below then keeps
    // only the digits of the destination classes.
    const source = mode & operation & Operation.copyFrom;
    bits |= ((source | (source >> 3) | (source >> 6)) & 7) * 0o111;
    if (operation & Operation.ifSearchable && (directory || mode & 0o111)) bits |= 0o111;
    bits &= (who || ~umask) & ~keptSetId;

    if (operation & Operation.assign) mode &= (who ? ~who : 0) | keptSetId;
    mode = operation & Operation.remove ? mode & ~bits : mode | bits;
  }
  return mode & ALL;
}
