import { posix, win32 } from 'node:path';
import { invalidType, invalidValue } from '../portable/arguments';
import { adoptingErrors } from '../portable/own-errors';
import { type Name, quote } from '../portable/quote';
import { builtin, PLATFORM } from './builtins';

export const WINDOWS = PLATFORM === 'win32';
const nodePath = WINDOWS ? win32 : posix;

/** A path as a string, as bytes or as a `file:` URL. Bytes are passed to the kernel unchanged. */
export type Path = string | Uint8Array | URL;

/** A path as the user sees it. It is a string if the path is valid UTF-8, and a Buffer otherwise. */
export type CheckedPath = (string & { rawPath?: never }) | Buffer;

/**
 * The bytes of a path as a Latin-1 string, with one character for each byte. This lets `node:path`
 * work on names that are not valid UTF-8. The library and the addon use paths in this form. The
 * property does not exist at run time. It makes TypeScript demand `toRaw` and `fromRaw`.
 */
export type RawPath = string & { rawPath: true };

/** The functions of node:path that only cut and join a path, and so work on its bytes too. */
export const { basename, dirname, extname, join, normalize } = nodePath as unknown as Record<
  'basename' | 'dirname' | 'extname' | 'join' | 'normalize',
  (...parts: RawPath[]) => RawPath
>;
export const rootOf = (path: RawPath): RawPath => nodePath.parse(path).root as RawPath;

const NOT_ASCII = /[\u0080-\uffff]/;

export function isBytes(value: unknown): value is Uint8Array {
  // Do not use `instanceof`. Test runners and Electron can pass an array from another JavaScript
  // realm, which has a different Uint8Array constructor.
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

function isUrl(value: unknown): value is URL {
  return typeof (value as URL | undefined)?.href === 'string' && 'protocol' in (value as URL);
}

function fromBytes(bytes: Buffer): CheckedPath {
  return builtin('buffer').isUtf8(bytes) ? bytes.toString() : bytes;
}

function fromUrl(url: URL): RawPath {
  const { fileURLToPath } = builtin('url');
  if (WINDOWS || !/%[89a-f]/i.test(url.pathname)) return toRaw(fileURLToPath(url));
  // A file name may contain bytes that are not valid UTF-8, but fileURLToPath refuses the
  // percent-escapes for such bytes. So treat each escaped byte above 0x7f as a Latin-1 character,
  // and escape that character as UTF-8. For example, %E9 becomes %C3%A9. fileURLToPath then returns
  // one character for each byte of the name.
  const hidden = url.href.replace(/%([89a-f][\da-f])/gi, (_, hex: string) =>
    encodeURIComponent(String.fromCharCode(Number.parseInt(hex, 16))),
  );
  return fileURLToPath(hidden) as RawPath;
}

/** Validates a path that the user passed. Bytes are copied, so the user may then reuse the array. */
export function readPath(value: unknown, expected = 'a string, Uint8Array or URL'): RawPath {
  let path: RawPath;
  if (typeof value === 'string') path = toRaw(value);
  else if (isBytes(value)) path = toRaw(value.length > 0 ? value : '');
  else if (isUrl(value)) path = adoptingErrors(() => fromUrl(value));
  else throw invalidType('path', expected, value);
  if (path.includes('\0')) throw invalidValue(`"path" must not contain NUL: ${quoteRaw(path)}`);
  return path;
}

export const checkPath = (value: unknown): CheckedPath => fromRaw(readPath(value));

export function toRaw(path: Name): RawPath {
  const isAscii = typeof path === 'string' && !NOT_ASCII.test(path);
  return (isAscii ? (path as string) : Buffer.from(path).toString('latin1')) as RawPath;
}

export function fromRaw(raw: RawPath): CheckedPath {
  return NOT_ASCII.test(raw) ? fromBytes(Buffer.from(raw, 'latin1')) : (raw as string);
}

export function quoteRaw(raw: RawPath): string {
  return quote(fromRaw(raw));
}

/**
 * Appends a name to a directory's path. Unlike `path.join`, it does not collapse `..`, because
 * "link/.." is the parent of the link's target, and not the directory that holds the link.
 */
export function child(directory: RawPath, name: RawPath | '.' | '..'): RawPath {
  const separated = directory.endsWith(nodePath.sep) || directory.endsWith('/');
  const separator = separated || (WINDOWS && /^.:$/.test(directory)) ? '' : nodePath.sep;
  return (directory + separator + name) as RawPath;
}

export function sibling(path: RawPath, name: RawPath): RawPath {
  return child(dirname(path), name);
}

export function splitNames<Text extends string>(path: Text): Text[] {
  return path.split(WINDOWS ? /[\\/]/ : '/') as Text[];
}

/**
 * Removes any trailing "/" and "/." from a path. This matters for a symbolic link: lstat("link")
 * describes the link, but lstat("link/") and lstat("link/.") follow it.
 */
export function withoutTrailingDots(path: RawPath): RawPath {
  const root = rootOf(path);
  const names = splitNames(path.slice(root.length));
  while (names.length > 1 && ['', '.'].includes(names.at(-1) as string)) names.pop();
  return (root + names.join('/')) as RawPath;
}

export function workingDirectory(): RawPath {
  try {
    // Prefer realpath to process.cwd(). Node caches the result of process.cwd(), so it is out of
    // date after a parent directory has been renamed.
    if (!WINDOWS) return toRaw(builtin('fs').realpathSync.native('.', 'buffer'));
  } catch {
    // Node's permission model may deny the realpath call.
  }
  return toRaw(adoptingErrors(() => process.cwd()));
}

/**
 * Whether a path depends on a working directory. On Windows that includes `\a`, which depends on
 * the current drive, and `C:a`, which depends on the working directory of drive C.
 */
export function isRelative(path: RawPath): boolean {
  return path !== '' && (WINDOWS ? !/^([a-z]:[\\/]|[\\/]{2})/i.test(path) : path[0] !== '/');
}

/**
 * Makes a path absolute as Windows does. Windows collapses `..` without looking at the disk, and
 * has a separate working directory for each drive.
 */
function absoluteOnWindows(given: RawPath, from = toRaw('')): RawPath {
  // node:path misreads a path of the form \\?\UNC\server\share. Convert such a path to the
  // equivalent \\server\share.
  const path = given.replace(/^[\\/]{2}\?[\\/]UNC[\\/]/i, '\\\\') as RawPath;
  const root = rootOf(path);
  // `resolve` needs ordinary strings here, so convert `from` and the path's root (such as `C:`)
  // from raw bytes. Leave the rest of the path as raw bytes. It may not be valid UTF-8, and
  // decoding would then corrupt it.
  const start = nodePath.resolve(fromRaw(from).toString(), fromRaw(root).toString());
  return nodePath.resolve(nodePath.join(toRaw(start), path.slice(root.length))) as RawPath;
}

/** Makes a path absolute. If `from` is given, it is used in place of the working directory. */
export function absolute(path: RawPath, from?: RawPath): RawPath {
  if (path === '') return path;
  if (WINDOWS) return absoluteOnWindows(path, from);
  if (!isRelative(path)) return path;
  return child(from ?? workingDirectory(), path.replace(/^(\.\/+)+(?=.)/, '') as RawPath);
}
