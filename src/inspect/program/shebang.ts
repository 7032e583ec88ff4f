import type { RawPath } from '../../core/paths';
import type { ScriptRules } from '../../rules/rules';

export interface Shebang {
  /**
   * The interpreter's path. It is empty if the line names none, or if the path is too long for the
   * kernel to read.
   */
  interpreter: RawPath;
  argument: RawPath;
  endsInCarriageReturn: boolean;
}

/** Parses a `#!` line as the kernel does. `start` is the file's first bytes, decoded as Latin-1. */
export function parseShebang(
  start: string,
  { lineBytes = 256, hashEndsLine = false }: Partial<ScriptRules> = {},
): Shebang | undefined {
  const head = start.slice(0, lineBytes);
  const text = hashEndsLine ? head.replace(/(?<!^)#.*/s, '\n') : head;
  const match = /^#![ \t]*([^ \t\n\0]*)([ \t]*)([^\n\0]*)/.exec(text);
  if (!match) return undefined;
  const [line, interpreter = '', gap, rest = ''] = match;
  return {
    interpreter: (line.length === lineBytes && gap === '' ? '' : interpreter) as RawPath,
    argument: rest.replace(/[ \t]+$/, '') as RawPath,
    endsInCarriageReturn: line.endsWith('\r'),
  };
}

/**
 * Whether a carriage return at the end of the `#!` line would keep the script from starting. The
 * answer is usually yes. But `env -S` treats the carriage return as white space. So do perl and
 * ruby if the line gives them an option, as in `#!/usr/bin/perl -w`.
 */
export function failsOnCarriageReturn({ interpreter, argument }: Shebang): boolean {
  if (/(^|\/)env$/.test(interpreter)) return !argument.startsWith('-S');
  return !(/(^|\/)(perl|ruby)[\d.]*$/.test(interpreter) && argument.startsWith('-'));
}
