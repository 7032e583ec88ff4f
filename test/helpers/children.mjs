// Runs part of a test in another process: as another user, in a mount namespace, under a filter.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { IS_ROOT } from './needs.mjs';
import { PRELOAD } from './preload.mjs';

const require = createRequire(import.meta.url);
export const ENTRY = require.resolve('posix-perms');
export const MANIFEST = require.resolve('posix-perms/package.json');
export const LOADER = createRequire(MANIFEST).resolve('node-gyp-build');
export const ADDON = require(LOADER).path(dirname(MANIFEST));
export const CLI = join(dirname(ENTRY), 'cli.js');
export const NOBODY = 65534;
export const NODE = PRELOAD
  ? ['env', `LD_PRELOAD=${PRELOAD}`, process.execPath]
  : [process.execPath];

/** The two ways to a no-follow chmod: the kernel's own call, and the way through /proc. */
export const ROUTES = [
  ['newest calls', {}],
  ['no optional calls', { POSIX_PERMS_OPTIONAL_SYSCALLS: '0' }],
];

/** Leaves out the two files that glibc's malloc opens for an instant, on any thread. */
export function openDescriptors(fs) {
  return fs.readdirSync('/dev/fd').filter((fd) => {
    try {
      return !/\/(cpu\/online|overcommit_memory)$/.test(fs.readlinkSync(`/dev/fd/${fd}`));
    } catch (error) {
      return error.code === 'EINVAL'; // On macOS they are not links.
    }
  }).length;
}

/**
 * Source for a process or worker that calls `body(kit, ...args)`. The body closes over nothing.
 * `attempt` turns a call's error into data.
 */
export function program(body, args = [], before = '') {
  return `
    const perms = require(${JSON.stringify(ENTRY)});
    const fs = require('node:fs');
    delete process.env.LD_PRELOAD;
    const attempt = async (call) => {
      try { return await call(); } catch (error) { return { ...error, message: error.message }; }
    };
    const modeOf = (path) => fs.lstatSync(path).mode & 0o7777;
    const descriptors = () => (${openDescriptors})(fs);
    ${before}
    Promise.resolve((${body})({ perms, fs, attempt, modeOf, descriptors, require }, ...${JSON.stringify(args)}))`;
}

/**
 * Returns what `body` returns. `mount` is shell code for a private mount namespace, where $1, $2…
 * are `args`. `user` drops root, if we have it, once the addon is loaded.
 */
export function inChild(
  body,
  args = [],
  { mount, user, wrapper = [], node = NODE, flags = [], env, cwd } = {},
) {
  const drop = `perms.getUmask(); process.setgroups([]); process.setgid(${NOBODY}); process.setuid(${NOBODY});`;
  const source = `${program(body, args, user && IS_ROOT ? drop : '')}
    .then((result) => process.stdout.write(JSON.stringify(result ?? null)))`;
  let command = [...wrapper, ...node, ...flags, '-e', source];
  if (mount) {
    // With a pid namespace too, so that a FUSE daemon ends with the test.
    const unshare = ['unshare', '--mount', '--pid', '--fork', '--kill-child', '--mount-proc'];
    const script = `set -e; ${mount}; shift ${args.length}; "$@"`;
    command = [...unshare, 'sh', '-c', script, 'sh', ...args.map(String), ...command];
  }
  const { status, signal, stdout, stderr } = spawnSync(command[0], command.slice(1), {
    encoding: 'utf8',
    env: { ...process.env, ...env },
    cwd,
    timeout: 300_000,
    killSignal: 'SIGKILL',
  });
  assert.equal(status, 0, `The child ended with ${signal ?? status}:\n${stderr}`);
  return JSON.parse(stdout);
}

/** Hands a folder to the user that `inChild` becomes. */
export function giveAway(folder) {
  if (IS_ROOT) execFileSync('chown', ['-hR', `${NOBODY}:${NOBODY}`, folder]);
}

/** Runs `body` in this process with another user's effective ids. Needs root. */
export function asUser({ uid, gid = uid, groups = [] }, body) {
  const before = process.getgroups();
  process.setgroups(groups);
  process.setegid(gid);
  process.seteuid(uid);
  try {
    return body();
  } finally {
    process.seteuid(0);
    process.setegid(0);
    process.setgroups(before);
  }
}

/** A `mount` that hides /proc. Without it, a Node with shared libraries must be told where it is. */
export const NO_PROC = `mount -t tmpfs none /proc; export LD_ORIGIN_PATH='${dirname(process.execPath)}'`;

export const ulimit = (option) => ['sh', '-c', `ulimit ${option} && exec "$@"`, 'sh'];

/** Compiles kernel.c into `folder`. */
export function kernelHelper(folder) {
  const binary = join(folder, 'kernel');
  execFileSync('cc', ['-o', binary, fileURLToPath(new URL('kernel.c', import.meta.url))]);
  return binary;
}

/** Compiles `name`.c into `folder`, as a library for LD_PRELOAD. */
export function preloadLibrary(folder, name) {
  const library = join(folder, `${name}.so`);
  const source = fileURLToPath(new URL(`${name}.c`, import.meta.url));
  execFileSync('cc', ['-shared', '-fPIC', '-o', library, source, '-ldl']);
  return library;
}

/** Installs a copy of the package under `folder`, where any user can read it. Returns its path. */
export function copyPackage(folder, { binary = true } = {}) {
  const copy = join(folder, 'node_modules', 'posix-perms');
  cpSync(dirname(ENTRY), join(copy, 'dist'), { recursive: true });
  cpSync(MANIFEST, join(copy, 'package.json'));
  cpSync(dirname(LOADER), join(copy, '..', 'node-gyp-build'), { recursive: true });
  if (binary)
    cpSync(ADDON, join(copy, 'prebuilds', `${process.platform}-${process.arch}`, 'a.node'));
  if (process.platform !== 'win32') execFileSync('chmod', ['-R', 'a+rX', join(copy, '..')]);
  return copy;
}

export const SYSCALL = {
  unshare: process.arch === 'x64' ? 272 : 97,
  renameat2: process.arch === 'x64' ? 316 : 276,
  clone: process.arch === 'x64' ? 56 : 220,
  setAffinity: process.arch === 'x64' ? 203 : 122,
  wait4: process.arch === 'x64' ? 61 : 260,
  // faccessat2, fchmodat2, getxattrat, listxattrat and removexattrat
  newest: [439, 452, 464, 465, 466],
};

export function cli(args, options = {}) {
  const [node, ...rest] = [...NODE, CLI, ...args];
  const { error, status, stdout, stderr } = spawnSync(node, rest, { encoding: 'utf8', ...options });
  assert.ifError(error);
  return { status, stdout, stderr };
}

export const PERMISSION_FLAG = process.allowedNodeEnvironmentFlags.has('--permission')
  ? '--permission'
  : '--experimental-permission';
