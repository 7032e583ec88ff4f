// Quotes file names, so that a name can neither send control codes to a terminal nor be interpreted
// by a shell.

/** A name as text or as bytes. The type refuses a `RawPath`, which has to be decoded first. */
export type Name = (string & { rawPath?: never }) | Uint8Array;

// The characters that must be escaped: control characters, line and paragraph separators, text
// direction controls and lone surrogates. Lone surrogates are included because `textOf` represents
// each invalid UTF-8 byte as the surrogate U+DC00 plus the byte's value.
const UNPRINTABLE = '\\p{Cc}\\p{Cs}\\u2028-\\u202e\\u2066-\\u2069';
const NO_ESCAPES = /^[ -&(-~]*$/;
const NAMED_ESCAPES = '\x07\b\t\n\v\f\r';

let unprintable: RegExp | undefined;
// The regular expression is built on first use, because Unicode classes are slow to compile.
function unprintableRuns(): RegExp {
  unprintable ??= new RegExp(`([${UNPRINTABLE}]+)`, 'u');
  return unprintable;
}

/**
 * Whether a name is printable ASCII without a single quote, so that quoting it needs no escapes.
 */
export function needsNoEscapes(name: Name): boolean {
  return typeof name === 'string' && NO_ESCAPES.test(name);
}

function textOf(name: Name): string {
  if (typeof name === 'string') return name.replace(/\p{Cs}/gu, '\ufffd');
  const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
  let text = '';
  for (let at = 0; at < name.length; ) {
    const first = name[at] as number;
    const size = first < 0xc0 ? 1 : first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
    try {
      text += decoder.decode(name.subarray(at, at + size));
      at += size;
    } catch {
      text += String.fromCharCode(0xdc00 + first);
      at++;
    }
  }
  return text;
}

function escaped(run: string): string {
  let text = '';
  for (const character of run) {
    const code = character.charCodeAt(0);
    const named = NAMED_ESCAPES.indexOf(character);
    const bytes = code >> 8 === 0xdc ? [code & 0xff] : new TextEncoder().encode(character);
    if (named >= 0) text += `\\${'abtnvfr'[named]}`;
    else for (const byte of bytes) text += `\\${byte.toString(8).padStart(3, '0')}`;
  }
  return text;
}

/**
 * Splits a name into alternating pieces of printable and unprintable characters. The pieces at even
 * indexes are the printable ones.
 */
function pieces(name: Name): string[] {
  return textOf(name).split(unprintableRuns());
}

function singleQuoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** Quotes a name for a message, in the style of GNU coreutils: `'a b'`, `"it's"`, `'a'$'\n''b'`. */
export function quote(name: Name): string {
  if (needsNoEscapes(name)) return `'${name}'`;
  const parts = pieces(name);
  const [first = ''] = parts;
  if (parts.length === 1 && first.includes("'") && !/[!-$&(-*;-?[\\^`{-~]/.test(first)) {
    return `"${first}"`;
  }
  return parts
    .map((part, index) => {
      if (index % 2 === 1) return `$'${escaped(part)}'`;
      return part === '' && index > 0 ? '' : singleQuoted(part);
    })
    .join('');
}

/**
 * Quotes a file name for use in a shell command that is suggested to the user. Unlike `quote`, this
 * function never uses the `$'…'` syntax, which some POSIX shells do not support.
 */
export function shellQuote(name: Name): string {
  if (needsNoEscapes(name)) return `'${name}'`;
  return pieces(name)
    .map((part, index) => {
      if (index % 2 === 0) return singleQuoted(part);
      // Write an unprintable character as `$(printf …)`, unless it is a newline. The shell strips
      // trailing newlines from the output of `$(…)`, so put a literal newline in single quotes.
      return part.replace(/\n+|[^\n]+/g, (run) =>
        run[0] === '\n' ? `'${run}'` : `"$(printf '${escaped(run)}')"`,
      );
    })
    .join('');
}
