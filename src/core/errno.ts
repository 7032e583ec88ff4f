// Translates a C errno from the addon into the code, number and description that Node's errors use.
import { builtin } from './builtins';

interface SystemError {
  code: string;
  errno: number;
  text: string;
}

// These descriptions are used on Deno and older Bun, which have no util.getSystemErrorMap.
const COMMON_TEXTS: Record<string, string> = {
  EACCES: 'permission denied',
  EEXIST: 'file already exists',
  ENOENT: 'no such file or directory',
  ENOSPC: 'no space left on device',
  ENOTDIR: 'not a directory',
  EPERM: 'operation not permitted',
  EROFS: 'read-only file system',
};

/**
 * If access(2) fails with one of these errors, the caller really cannot access the file. Any other
 * error means that access(2) could not determine the answer.
 */
export const REFUSALS = ['EACCES', 'EPERM', 'EROFS', 'ETXTBSY', 'ENOENT', 'ENOTDIR', 'ELOOP'];

let systemCodes: Map<number | string, SystemError> | undefined;

/** Looks up an error by its C errno, or by a name such as 'ENOENT'. */
export function systemCode(key: number | string): SystemError {
  if (key === 'noSafeCall') return systemCode('ENOSYS');
  if (!systemCodes) {
    systemCodes = new Map();
    const known = new Map<string, SystemError>();
    for (const [errno, [code, text]] of builtin('util').getSystemErrorMap?.() ?? []) {
      known.set(code, { code, errno, text });
    }
    for (const [code, number] of Object.entries(builtin('os').constants.errno)) {
      const entry = known.get(code) ?? {
        code,
        errno: -number,
        text: COMMON_TEXTS[code] ?? 'system error',
      };
      systemCodes.set(code, entry);
      // Some numbers have two names, such as EAGAIN and EWOULDBLOCK. Prefer the name that Node
      // uses.
      if (known.has(code) || !systemCodes.has(number)) systemCodes.set(number, entry);
    }
  }
  const text = `unknown system error ${Math.abs(Number(key))}`;
  return systemCodes.get(key) ?? { code: 'UNKNOWN', errno: -4094, text };
}
