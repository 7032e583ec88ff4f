import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as perms from 'posix-perms';
import './preload.mjs';

/** A folder of the test's own, removed afterwards whatever its modes and depth. */
export function scratch(t, mode = 0o700) {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'pp-')));
  fs.chmodSync(folder, mode);
  t.after(() => {
    // On Windows, a file that a stream has yet to close keeps its folder from being removed.
    if (process.platform === 'win32')
      return fs.promises.rm(folder, { recursive: true, maxRetries: 10 });
    execFileSync('sh', ['-c', 'chmod -R u+rwX "$0"; rm -rf "$0"', folder]);
  });
  return folder;
}

export function file(folder, name, mode = 0o644, content = '') {
  const path = typeof name === 'string' ? join(folder, name) : bytePath(folder, name);
  fs.writeFileSync(path, content);
  fs.chmodSync(path, mode);
  return path;
}

export function directory(folder, name, mode = 0o755) {
  const path = join(folder, name);
  fs.mkdirSync(path, { recursive: true });
  fs.chmodSync(path, mode);
  return path;
}

export function link(folder, name, target) {
  fs.symlinkSync(target, join(folder, name));
  return join(folder, name);
}

export const bytePath = (folder, name) => Buffer.concat([Buffer.from(`${folder}/`), name]);
export const NOT_UTF8 = Buffer.from([0x62, 0xff, 0xfe]);

export const modeOf = (path) => fs.lstatSync(path).mode & 0o7777;
export const octalOf = (path) => modeOf(path).toString(8);

/** Every path below `folder` with its octal mode, links left out. */
export function snapshot(folder, prefix = '') {
  const modes = {};
  for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
    if (entry.isSymbolicLink()) continue;
    const path = join(folder, entry.name);
    modes[prefix + entry.name] = octalOf(path);
    if (entry.isDirectory()) Object.assign(modes, snapshot(path, `${prefix}${entry.name}/`));
  }
  return modes;
}

/** `folders` directories of `files` files each. Returns the number of entries, the root too. */
export function plant(root, folders, files) {
  for (let d = 0; d < folders; d++) {
    const folder = directory(root, `d${d}`);
    for (let f = 0; f < files; f++) file(folder, `f${f}`);
  }
  return 1 + folders * (1 + files);
}

export function withUmask(t, mask) {
  const before = process.umask(mask);
  t.after(() => process.umask(before));
}

export const setfacl = (...args) => execFileSync('setfacl', args);
/** The entries beyond the three that the mode shows. */
export const extendedAcl = (path) => execFileSync('getfacl', ['-pncs', path]).toString().trim();

const syncAsPromises = Object.fromEntries(
  Object.keys(perms)
    .filter((name) => `${name}Sync` in perms)
    .map((name) => [name, async (...args) => perms[`${name}Sync`](...args)]),
);

/** The API twice, so that one test body covers both forms. */
export const FORMS = [
  ['promise', perms],
  ['sync', syncAsPromises],
];

export const read = (path) => fs.readFileSync(path, 'utf8');
/** What `modeOf` gives for a file with these bits. Windows keeps only the owner's write bit. */
export const stored = (bits) =>
  process.platform !== 'win32' ? bits : bits & 0o200 ? 0o666 : 0o444;
