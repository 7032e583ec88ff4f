import { Instruction, Operation } from '../portable/boundary';

/** Permission bits, or a mode as chmod, `ls -l` or a config file writes it. */
export type Mode = number | string;

/** A compiled mode. native/ops/mode_program.h evaluates the same instructions. */
export interface Program {
  /** Four code units each. A string cannot change under the addon, and is cheap to pass. */
  readonly instructions: string;
  readonly usesUmask: boolean;
}

export const ALL = 0o7777;
export const SET_ID = 0o6000;

/** `who` is 0 if no class is named. A directory keeps the set-id bits that are not `mentioned`. */
export function instruction(
  operation: number,
  who: number,
  bits: number,
  mentioned: number,
): string {
  return String.fromCharCode(operation, who, bits, mentioned);
}

export function exactly(bits: number): Program {
  return { instructions: instruction(Operation.assign, ALL, bits, ALL), usesUmask: false };
}

export function evaluate(
  { instructions }: Program,
  current: number,
  directory: boolean,
  umask: number,
): number {
  let mode = current;
  for (let at = 0; at < instructions.length; at += Instruction.units) {
    const operation = instructions.charCodeAt(at);
    const who = instructions.charCodeAt(at + 1);
    let bits = instructions.charCodeAt(at + 2);
    const spared = directory ? SET_ID & ~instructions.charCodeAt(at + 3) : 0;

    const source = mode & operation & Operation.copyFrom;
    bits |= ((source | (source >> 3) | (source >> 6)) & 7) * 0o111;
    if (operation & Operation.ifSearchable && (directory || mode & 0o111)) bits |= 0o111;
    bits &= (who || ~umask) & ~spared;

    if (operation & Operation.assign) mode &= (who ? ~who : 0) | spared;
    mode = operation & Operation.remove ? mode & ~bits : mode | bits;
  }
  return mode & ALL;
}
