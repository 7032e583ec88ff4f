/** Linux looks no further into a script than this. */
export const SHEBANG_BYTES = 256;

export interface Shebang {
  interpreter: string;
  argument: string;
  endsInCarriageReturn: boolean;
}

/** Reads a `#!` line as the kernel does, from bytes given one to a character. */
export function parseShebang(start: string): Shebang | undefined {
  const match = /^#![ \t]*([^ \t\n\0]*)[ \t]*([^\n\0]*)/.exec(start.slice(0, SHEBANG_BYTES));
  if (!match) return undefined;
  const [line, interpreter = '', rest = ''] = match;
  return {
    interpreter,
    argument: rest.replace(/[ \t]+$/, ''),
    endsInCarriageReturn: line.endsWith('\r'),
  };
}

/** The program that `env` is asked to run. Nothing if options or variables make that uncertain. */
export function programOfEnv(argument: string, alreadySplit: boolean): string | undefined {
  const words = argument.replace(/^-S[ \t]*/, '');
  const program = alreadySplit || words !== argument ? words.replace(/[ \t].*/s, '') : words;
  return /^$|^-|[=$'"\\#]/.test(program) ? undefined : program;
}
