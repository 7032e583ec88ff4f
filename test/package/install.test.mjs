import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { BINARIES, TARGETS } from '../../scripts/targets.mjs';
import { ROOT } from '../../scripts/tools.mjs';
import { directory, file, modeOf, scratch } from '../helpers/files.mjs';
import { assertWorks, PROOF, ship, write } from './apps.mjs';
import { emptyProject, project, run, smoke, TARBALL } from './project.mjs';
import { webpack } from './webpack.mjs';

const which = (program) => run(ROOT, ['sh', '-c', `command -v ${program}`]).trim();

for (const [name, spec] of [['npm'], ['pnpm', 'pnpm@10'], ['yarn', 'yarn@1']]) {
  test(`${name} installs the tarball with no compiler, with and without scripts`, (t) => {
    const tools = emptyProject(t);
    if (spec) run(tools, ['npm', 'install', '--ignore-scripts', spec]);
    const manager = spec ? join(tools, 'node_modules/.bin', name) : which('npm');
    const PATH = directory(tools, 'path');
    for (const program of ['node', 'sh', 'sed', 'dirname', 'uname'])
      fs.symlinkSync(which(program), join(PATH, program));
    const registry = run(tools, ['npm', 'config', 'get', 'registry']).trim();
    const env = {
      PATH,
      YARN_REGISTRY: registry,
      YARN_CACHE_FOLDER: join(tools, 'cache'),
      npm_config_store_dir: join(tools, 'store'),
    };

    for (const flags of [
      name === 'pnpm' ? ['--allow-build=posix-perms'] : [],
      ['--ignore-scripts'],
    ]) {
      const folder = emptyProject(t);
      run(folder, [manager, 'add', ...flags, TARBALL], env);
      assert.equal(fs.existsSync(join(folder, 'node_modules/posix-perms/build')), false);
      smoke(folder, undefined, env);
      run(folder, ['node_modules/.bin/posix-perms', 'chmod', 'u+x', file(folder, 'f')], env);
      assert.equal(modeOf(join(folder, 'f')), 0o744);
    }
  });
}

test("Yarn's Plug'n'Play finds the addon", (t) => {
  const tools = emptyProject(t);
  run(tools, ['npm', 'install', '--ignore-scripts', '@yarnpkg/cli-dist@4']);
  const yarn = join(tools, 'node_modules/.bin/yarn');
  const env = {
    YARN_NPM_REGISTRY_SERVER: run(tools, ['npm', 'config', 'get', 'registry']).trim(),
    YARN_GLOBAL_FOLDER: join(tools, 'global'),
    YARN_ENABLE_TELEMETRY: '0',
  };
  const folder = emptyProject(t);
  run(folder, [yarn, 'add', `posix-perms@file:${TARBALL}`], env);
  smoke(folder, [yarn, 'node', 'smoke.mjs'], env);
});

test('a git URL builds from source', (t) => {
  const folder = emptyProject(t);
  const repository = join(scratch(t), 'posix-perms.git');
  run(folder, ['git', 'clone', '--bare', '--quiet', ROOT, repository]);
  run(folder, ['npm', 'install', `git+${pathToFileURL(repository)}`]);
  assert.equal(fs.existsSync(join(folder, 'node_modules/posix-perms/prebuilds')), false);
  smoke(folder);
  const binary = 'node_modules/posix-perms/build/Release/posix_perms.node';
  assert.match(run(folder, ['readelf', '--dynamic', binary]), /SYMBOLIC/);

  // As after an install whose scripts were blocked: the error's advice must work.
  fs.rmSync(join(folder, binary));
  const failure =
    "require('posix-perms').canRead('.').catch((error) => console.log(error.message))";
  const [, advice] = /"(npm .*)"/.exec(run(folder, [process.execPath, '-e', failure]));
  run(folder, advice.split(' '));
  smoke(folder);

  // webpack finds no prebuild to complain of, and takes the source build along.
  write(folder, { 'app.mjs': `import * as perms from 'posix-perms'; ${PROOF}.then(console.log)` });
  const main = webpack(folder, 'app.mjs', 'cjs');
  assertWorks(t, [process.execPath, join(ship(t, folder, 'dist'), main)]);
});

test('the tarball builds from source by itself where it has no prebuild', (t) => {
  const folder = emptyProject(t);
  const unpacked = scratch(t);
  run(unpacked, ['tar', '-xf', TARBALL, `--exclude=linux-${process.arch}`]);
  run(unpacked, ['tar', '-czf', 'pruned.tgz', 'package']);
  run(folder, ['npm', 'install', join(unpacked, 'pruned.tgz')]);
  assert.ok(fs.existsSync(join(folder, 'node_modules/posix-perms/build/Release/posix_perms.node')));
  smoke(folder);
});

test("node-gyp-build and copy-addon find each target's binary", (t) => {
  const folder = project(t);
  const root = join(folder, 'node_modules/posix-perms');
  for (const { platform, arch, libc, file: binary } of TARGETS) {
    const env = { npm_config_platform: platform, npm_config_arch: arch, LIBC: libc };
    const find = `require('node-gyp-build').path(${JSON.stringify(root)})`;
    assert.equal(run(folder, [process.execPath, '-p', find], env).trim(), join(root, binary));
    const flags = [`--platform=${platform}`, `--arch=${arch}`, ...(libc ? [`--libc=${libc}`] : [])];
    const copy = run(folder, ['node_modules/.bin/posix-perms', 'copy-addon', ...flags, 'out']);
    run(folder, ['cmp', copy.trim(), join(root, binary)]);
    const machine = arch === 'x64' ? /x86[-_]64/ : /aarch64|arm64/i;
    assert.match(run(folder, ['file', '--brief', copy.trim()]), machine);
  }
});

test('the Linux binaries need no more than glibc 2.17, and export only what Node-API asks for', (t) => {
  const folder = join(project(t), 'node_modules/posix-perms');
  for (const { file: binary, libc } of TARGETS.filter(({ platform }) => platform === 'linux')) {
    const symbols = run(folder, ['readelf', '--dyn-syms', '--wide', binary]);
    const exported = symbols.split('\n').filter((line) => /(GLOBAL|WEAK) +DEFAULT +\d/.test(line));
    assert.deepEqual(exported.map((line) => line.split(' ').at(-1)).sort(), [
      'napi_register_module_v1',
      'node_api_module_get_api_version_v1',
    ]);
    const minors = [...symbols.matchAll(/GLIBC_2\.(\d+)/g)].map(([, minor]) => Number(minor));
    assert.ok(
      libc === 'musl' ? minors.length === 0 : minors.length > 0 && Math.max(...minors) <= 17,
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
