import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { test } from 'node:test';
import { ADDON, cli, copyPackage, MANIFEST, NODE } from '../helpers/children.mjs';
import { directory, file, modeOf, read, scratch, stored, withUmask } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { slashed, WINDOWS } from '../helpers/windows.mjs';

const NOTICES = 'THIRD-PARTY-NOTICES.md';

/** The command of a package whose binaries each hold their own path. */
function commandWith(t, binaries) {
  const cwd = scratch(t);
  const copy = copyPackage(cwd, { binary: false });
  file(copy, NOTICES);
  for (const path of binaries) file(directory(copy, dirname(path)), basename(path), 0o600, path);
  const run = (...args) => {
    const [node, ...rest] = [...NODE, join(copy, 'dist/cli.js'), 'copy-addon', ...args];
    return spawnSync(node, rest, { cwd, encoding: 'utf8' });
  };
  const copied = (...args) => fs.readFileSync(join(cwd, run(...args).stdout.trim()), 'utf8');
  return { cwd, run, copied };
}

test('copy-addon copies the binary in use, and prints where', (t) => {
  const cwd = scratch(t);
  withUmask(t, 0o077);
  const { status, stdout } = cli(['copy-addon', 'out/main'], { cwd });
  assert.equal(status, 0);
  assert.match(slashed(stdout), /^out\/main\/posix-perms\..*\.node\n$/);
  const path = join(cwd, stdout.trim());
  assert.ok(fs.readFileSync(path).equals(fs.readFileSync(ADDON)));
  assert.equal(modeOf(path), stored(0o755));

  // A second run replaces the name, and writes through nothing.
  fs.rmSync(path);
  const other = file(cwd, 'other', 0o644, 'kept');
  (WINDOWS ? fs.linkSync : fs.symlinkSync)(other, path);
  assert.equal(cli(['copy-addon', 'out/main'], { cwd }).stdout, stdout);
  assert.deepEqual([fs.readFileSync(other, 'utf8'), modeOf(path)], ['kept', stored(0o755)]);
  assert.deepEqual(
    fs.readdirSync(dirname(path)).sort(),
    [`posix-perms.${NOTICES}`, basename(path)].sort(),
  );
});

test("copy-addon puts the notices beside the binary, and keeps the app's own", (t) => {
  const cwd = scratch(t);
  withUmask(t, 0o077);
  const own = file(cwd, NOTICES, 0o644, 'kept');
  assert.equal(cli(['copy-addon', '.'], { cwd }).status, 0);
  const copy = join(cwd, `posix-perms.${NOTICES}`);
  assert.equal(read(copy), read(join(dirname(MANIFEST), NOTICES)));
  assert.deepEqual([modeOf(copy), read(own)], [stored(0o644), 'kept']);
});

test('copy-addon picks by platform, architecture and C library', needs('linux'), (t) => {
  const other = process.arch === 'x64' ? 'arm64' : 'x64';
  const fat = 'prebuilds/darwin-x64+arm64/posix-perms.node';
  const choices = [
    ['build/Release/posix_perms.node'],
    [`prebuilds/linux-${other}/posix-perms.glibc.node`, '--arch', other, '--libc=glibc'],
    [`prebuilds/linux-${other}/posix-perms.musl.node`, '--arch', other, '--libc=musl'],
    ['prebuilds/win32-x64/posix-perms.node', '--platform=win32', '--arch=x64'],
    ['prebuilds/win32-arm64/posix-perms.node', '--platform', 'win32', '--arch', 'arm64'],
    ['prebuilds/win32-ia32/posix-perms.node', '--platform=win32', '--arch=ia32'],
    ['prebuilds/linux-arm/posix-perms.glibc.node', '--arch=armv7l', '--libc=glibc'],
    [fat, '--platform=mas', '--arch=arm64'],
    ...['x64', 'arm64', 'universal'].map((arch) => [fat, '--platform=darwin', `--arch=${arch}`]),
  ];
  const beaten = `prebuilds/linux-${process.arch}/posix-perms.node`;
  const { cwd, copied } = commandWith(t, [beaten, ...choices.map(([path]) => path)]);
  for (const [path, ...flags] of choices) assert.equal(copied(...flags, 'out'), path);
  assert.equal(fs.readdirSync(join(cwd, 'out')).filter((name) => name.endsWith('.node')).length, 8);
});

test('copy-addon refuses bad input, and makes nothing', needs('linux'), (t) => {
  const { cwd, run } = commandWith(t, ['build/Release/posix_perms.node']);
  file(cwd, 'taken');
  for (const [message, ...args] of [
    [/expected one directory/],
    [/expected one directory/, ''],
    [/expected one directory/, 'out', 'more'],
    [/unrecognized option '--os=linux'/, '--os=linux', 'out'],
    [/'--arch' requires an argument/, 'out', '--arch'],
    [/no prebuild for 'windows-x64': there are linux/, '--platform=windows', '--arch=x64', 'out'],
    [/no prebuild for 'linux-\.\.\/x'/, '--arch=../x', 'out'],
    [/no prebuild for 'linux-universal'/, '--arch=universal', 'out'],
    [/libc takes glibc or musl/, '--libc=uclibc', 'out'],
    [/for linux only/, '--platform=darwin', '--libc=musl', 'out'],
    [/no binary for win32-x64\. Only a release/, '--platform=win32', '--arch=x64', 'out'],
    [/cannot create 'taken\/posix-perms.*': not a directory/, 'taken'],
  ]) {
    const { status, stdout, stderr } = run(...args);
    assert.match(stderr, message);
    assert.deepEqual([status, stdout], [2, '']);
  }
  assert.deepEqual(fs.readdirSync(cwd).sort(), ['node_modules', 'taken']);
  assert.match(run('--help').stdout, /^Usage: posix-perms copy-addon/);
});
