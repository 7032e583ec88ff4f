// Finds and loads the binary for src/vm-file.ts, from the package or from inside a bundle.
import { dirname } from 'node:path';
import { requireFrom } from '../core/builtins';
import { withCode } from '../core/errors';

// The build sets this to `import.meta.url` in the ES module.
declare const MODULE_URL: string | undefined;

/** The file that the engine is running, which no bundler can rewrite. */
function runningFile(): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Error.stackTraceLimit = 1;
    Error.prepareStackTrace = (_, [frame]) => frame?.getFileName();
    return new Error().stack;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

function findManifest(): string {
  // Any may throw or mislead: an ES module has no __filename, Error may be frozen, webpack fixes
  // the URL at build time, and a packaged Electron app has no script argument.
  const origins = [() => __filename, runningFile, () => MODULE_URL, () => process.argv[1]];
  for (const find of origins) {
    try {
      const origin = find();
      if (origin) return requireFrom(origin).resolve('posix-perms/package.json');
    } catch (error) {
      // For any other error, the next origin may know.
      if ((error as NodeJS.ErrnoException).code === 'ERR_ACCESS_DENIED') throw error;
    }
  }
  throw new Error('the posix-perms package is not in a node_modules folder above this script');
}

function loadFrom(manifest: string): unknown {
  const load = requireFrom(manifest);
  try {
    return load('node-gyp-build')(dirname(manifest));
  } catch (error) {
    // node-gyp-build looks for musl in /etc. That misses all but Alpine, and Node's permission
    // model forbids it. Packagers also sometimes leave node-gyp-build out.
    const prebuilt = ['', '.glibc', '.musl'].map(
      (libc) => `./prebuilds/${process.platform}-${process.arch}/posix-perms${libc}.node`,
    );
    for (const path of ['./build/Release/posix_perms.node', ...prebuilt]) {
      try {
        return load(path);
      } catch (refusal) {
        // Any other error means that it is not there, or is for the other C library.
        if ((refusal as NodeJS.ErrnoException).code === 'ERR_DLOPEN_DISABLED') throw refusal;
      }
    }
    throw error;
  }
}

export function findAddon(version: string): unknown {
  try {
    const addon = loadFrom(findManifest());
    if ((addon as { interface?: unknown }).interface === version) return addon;
    throw new Error('the binary belongs to another version of posix-perms');
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const advice =
      code === 'ERR_DLOPEN_DISABLED' || code === 'ERR_ACCESS_DENIED'
        ? 'Start Node with --allow-addons, and let it read node_modules.'
        : 'Build it with "npm explore posix-perms -- npm run install", which needs a C++17 ' +
          'compiler and Python. ' +
          'A bundled app must ship node_modules/posix-perms beside its bundle.';
    const platform = `${process.platform}-${process.arch} (Node ${process.versions.node})`;
    const reason = String(message).trim().split('\n')[0];
    const text = `posix-perms could not load its addon for ${platform}: ${reason}. ${advice}`;
    throw withCode(new Error(text, { cause }), 'ERR_ADDON_NOT_LOADED', {});
  }
}
