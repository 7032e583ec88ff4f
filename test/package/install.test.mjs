import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { BINARIES, TARGETS } from '../../scripts/targets.mjs';
import { ROOT } from '../../scripts/tools.mjs';
import { file, modeOf, scratch } from '../helpers/files.mjs';
import { assertWorks, PROOF, readJson, ship, write } from './apps.mjs';
import { bareEnvironment, MANAGERS, manager, which, yarn4 } from './managers.mjs';
import { emptyProject, project, run, runFully, smoke, TARBALL } from './project.mjs';
import { webpack } from './webpack.mjs';

function assertNoComplaint({ stdout, stderr }) {
  // Newer versions of npm warn of settings in this machine's own configuration, and Yarn 1 of its
  // own use of a deprecated function.
  const unrelated = /^.*(Unknown \w+ config|DeprecationWarning|--trace-deprecation).*$/gm;
  const output = `${stdout}\n${stderr}`.replace(unrelated, '');
  assert.doesNotMatch(output, /warn|error|blocked|ignored|must be built|YN0004/i);
}

for (const [name, { command, noLinks }] of Object.entries(MANAGERS)) {
  test(`${name} installs the tarball alone, with no compiler and no warning`, (t) => {
    const env = bareEnvironment(t);
    for (const flags of noLinks ? [[], [noLinks]] : [[]]) {
      const folder = emptyProject(t);
      assertNoComplaint(runFully(folder, [...command(), 'add', ...flags, TARBALL], env));
      const installed = fs.readdirSync(join(folder, 'node_modules'));
      assert.deepEqual(
        installed.filter((one) => !one.startsWith('.')),
        ['posix-perms'],
      );
      smoke(folder, undefined, env);
      if (flags.length > 0) continue;
      run(folder, ['node_modules/.bin/posix-perms', 'chmod', 'u+x', file(folder, 'f')], env);
      assert.equal(modeOf(join(folder, 'f')), 0o744);
    }
  });
}

test("Yarn 4 installs the tarball with no warning, and Plug'n'Play finds the addon", (t) => {
  const yarn = yarn4();
  const [folder, env] = [emptyProject(t), bareEnvironment(t)];
  assertNoComplaint(runFully(folder, [...yarn, 'add', `posix-perms@file:${TARBALL}`], env));
  // Yarn resolves `import` only in a project of this type, and then warns that its loader is new.
  write(folder, { 'package.json': { ...readJson(folder, 'package.json'), type: 'module' } });
  run(folder, [...yarn, 'install'], env);
  smoke(folder, [...yarn, 'node', 'smoke.mjs'], env);
});

test('the tarball has no install script, no dependency and no binding.gyp', (t) => {
  const root = join(project(t), 'node_modules/posix-perms');
  const manifest = readJson(root, 'package.json');
  const keys = [...Object.keys(manifest), ...Object.keys(manifest.scripts)];
  assert.deepEqual(
    keys.filter((key) => /install$|^prepare$|^(optional|peer)?dependencies$/i.test(key)),
    [],
  );
  assert.equal(fs.existsSync(join(root, 'binding.gyp')), false);
});

// These builds show that building works, and go much faster without optimisation.
const QUICK_BUILD = { CXXFLAGS: '-O0' };

test('a git URL builds from source', (t) => {
  const folder = emptyProject(t);
  const repository = join(scratch(t), 'posix-perms.git');
  run(folder, ['git', 'clone', '--bare', '--quiet', ROOT, repository]);
  // As the README says, npm 12 installs from git only when it is allowed to.
  const flags = ['--allow-git=all', '--no-audit', '--no-fund'];
  const npm = manager('npm/bin/npm-cli.js');
  run(folder, [...npm, 'install', ...flags, `git+${pathToFileURL(repository)}`], QUICK_BUILD);
  assert.equal(fs.existsSync(join(folder, 'node_modules/posix-perms/prebuilds')), false);
  smoke(folder);
  const binary = 'node_modules/posix-perms/build/Release/posix_perms.node';
  assert.match(run(folder, ['readelf', '--dynamic', binary]), /SYMBOLIC/);

  // webpack finds no prebuild to complain of, and takes the source build along.
  write(folder, { 'app.mjs': `import * as perms from 'posix-perms'; ${PROOF}.then(console.log)` });
  const main = webpack(folder, 'app.mjs', 'cjs');
  assertWorks(t, [process.execPath, join(ship(t, folder, 'dist'), main)]);
});

test('with no prebuild the install succeeds, and the command in the error builds the addon', (t) => {
  const folder = emptyProject(t);
  const unpacked = scratch(t);
  run(unpacked, ['tar', '-xf', TARBALL, `--exclude=linux-${process.arch}`]);
  run(unpacked, ['tar', '-czf', 'pruned.tgz', 'package']);
  run(folder, [which('npm'), 'install', join(unpacked, 'pruned.tgz')], bareEnvironment(t));
  const failure =
    "require('posix-perms').canRead('.').catch((error) => console.log(error.message))";
  const [, advice] = /"(npm explore.*?)"/.exec(run(folder, [process.execPath, '-e', failure]));
  assert.ok(fs.readFileSync(join(ROOT, 'README.md'), 'utf8').includes(advice));

  const elsewhere = { ...process.env, ...QUICK_BUILD, PREBUILD_PLATFORM: 'freebsd' };
  const refused = spawnSync(advice, { cwd: folder, env: elsewhere, shell: true, encoding: 'utf8' });
  assert.notEqual(refused.status, 0);
  assert.match(refused.stderr, /not supported/);

  run(folder, advice.split(' '), QUICK_BUILD);
  smoke(folder);
});

const MACHINES = {
  x64: /x86[-_]64/,
  arm64: /aarch64|arm64/i,
  arm: /32-bit LSB.* ARM, EABI5/,
  ppc64: /LSB.*64-bit PowerPC/,
  s390x: /64-bit MSB.*S\/390/,
  ia32: /PE32 .*(80386|i386)/,
};

test("copy-addon finds each target's binary", (t) => {
  const folder = project(t);
  const root = join(folder, 'node_modules/posix-perms');
  for (const { platform, arch, libc, file: binary } of TARGETS) {
    const flags = [`--platform=${platform}`, `--arch=${arch}`, ...(libc ? [`--libc=${libc}`] : [])];
    const copy = run(folder, ['node_modules/.bin/posix-perms', 'copy-addon', ...flags, 'out']);
    run(folder, ['cmp', copy.trim(), join(root, binary)]);
    assert.match(run(folder, ['file', '--brief', copy.trim()]), MACHINES[arch]);
  }
});

test('the Linux binaries need no more than glibc 2.17 (2.19 on ppc64le), and export only what Node-API asks for', (t) => {
  const folder = join(project(t), 'node_modules/posix-perms');
  for (const { file: binary, libc, arch } of TARGETS.filter(
    ({ platform }) => platform === 'linux',
  )) {
    const symbols = run(folder, ['readelf', '--dyn-syms', '--wide', binary]);
    const exported = symbols
      .split('\n')
      .filter((line) => /(GLOBAL|WEAK) +DEFAULT +(\[.*\] +)?\d/.test(line));
    assert.deepEqual(exported.map((line) => line.split(' ').at(-1)).sort(), [
      'napi_register_module_v1',
      'node_api_module_get_api_version_v1',
    ]);
    const minors = [...symbols.matchAll(/GLIBC_2\.(\d+)/g)].map(([, minor]) => Number(minor));
    assert.ok(
      libc === 'musl'
        ? minors.length === 0
        : minors.length > 0 && Math.max(...minors) <= (arch === 'ppc64' ? 19 : 17),
      binary,
    );
  }
});

test('the macOS binary is fat, and each half has room for the load command that codesign adds', (t) => {
  const folder = join(project(t), 'node_modules/posix-perms');
  const { file: binary } = BINARIES.find(({ platform }) => platform === 'darwin');
  assert.match(
    run(folder, ['file', binary]),
    /2 architectures.*Mach-O 64-bit x86_64.*64-bit arm64/s,
  );
  const fat = fs.readFileSync(join(folder, binary));
  // After the count of slices, each has five words: the third is its offset.
  for (const offset of [fat.readUInt32BE(16), fat.readUInt32BE(36)]) {
    assert.equal(offset % 0x4000, 0);
    const bytes = fat.subarray(offset);
    // The Mach-O header takes 32 bytes. The first section's offset is 48 bytes after its name.
    const commandsEnd = 32 + bytes.readUInt32LE(20);
    const room = bytes.readUInt32LE(bytes.indexOf('__text\0') + 48) - commandsEnd;
    assert.ok(room >= 16, `${binary} has ${room} bytes`);
  }
});

test('the right binary loads even when the C library is guessed wrong', (t) => {
  const folder = project(t);
  const alpine = `const fs = require('node:fs'), { existsSync } = fs;
    fs.existsSync = (path) => path === '/etc/alpine-release' || existsSync(path);`;
  const preload = file(folder, 'alpine.cjs', 0o644, alpine);
  smoke(folder, [process.execPath, '--require', preload, 'smoke.mjs']);
});
