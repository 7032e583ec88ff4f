// Loads each of Node's built-in modules only when it is first used. An ES `import` statement is
// slower, because it runs the getter of every export of the built-in module, and those getters load
// further modules. Such imports would take a third of this package's start-up time.

import { Module } from 'node:module';

interface Builtins {
  buffer: typeof import('node:buffer');
  fs: typeof import('node:fs');
  sea: typeof import('node:sea');
  vm: typeof import('node:vm');
  url: typeof import('node:url');
  os: typeof import('node:os');
  worker_threads: typeof import('node:worker_threads');
  util: typeof import('node:util');
}

// Read the platform and the architecture once, when this package is imported. Users' tests often
// overwrite `process.platform` to simulate another system, and that must not affect this package.
export const { platform: PLATFORM, arch: ARCH } = process;

// This is `createRequire` under another name. Bundlers rewrite calls to a function that is imported
// as `createRequire`, but they do not recognise this alias.
export const requireFrom = Module.createRequire;

const loaded: Partial<Builtins> = {};
let load: ((name: string) => unknown) | undefined;

export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  // Node before 20.16 has no `process.getBuiltinModule`, so fall back to a `require` function.
  // Creating that function needs an absolute path to resolve modules from. Any path will do,
  // because only built-in modules are loaded.
  load ??= process.getBuiltinModule ?? requireFrom(PLATFORM === 'win32' ? 'C:\\' : '/');
  loaded[name] ??= load(`node:${name}`) as Builtins[Name];
  return loaded[name] as Builtins[Name];
}
