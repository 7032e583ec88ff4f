// What posix-perms/plugin does under any tool. shipping.test.mjs and forge.test.mjs try each tool.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { runInThisContext } from 'node:vm';
import { build } from 'esbuild';
import * as vite from 'vite';
import { read } from '../helpers/files.mjs';
import { assertWorks, binariesBelow, DIRECT, ship, snippet, write } from './apps.mjs';
import { devTool, run } from './project.mjs';
import { OURS, toolset } from './toolsets.mjs';

const pluginsIn = (folder) => createRequire(`${folder}/`)('posix-perms/plugin');

function bundle(folder, targets, more = {}) {
  return build({
    absWorkingDir: folder,
    entryPoints: ['app.mjs'],
    outfile: 'dist/app.cjs',
    bundle: true,
    platform: 'node',
    logLevel: 'silent',
    plugins: [pluginsIn(folder).esbuild(targets)],
    ...more,
  });
}

test('import and require give the same four functions', (t) => {
  const folder = DIRECT.create(t);
  const source = "import * as all from 'posix-perms/plugin'; console.log(Object.keys(all).join())";
  const names = ['esbuild', 'forge', 'rollup', 'vite'];
  assert.equal(run(folder, [process.execPath, '--input-type=module', '-e', source]), `${names}\n`);
  assert.deepEqual(Object.keys(pluginsIn(folder)).sort(), names);
});

test('one directory takes the binaries of several systems', async (t) => {
  const folder = DIRECT.create(t);
  const more = [{ arch: 'x64' }, { platform: 'win32', arch: 'arm64' }];
  await bundle(folder, [...runInThisContext(snippet('plugin-targets')), ...more]);
  assert.deepEqual(binariesBelow(join(folder, 'dist')), [
    './posix-perms.darwin-x64+arm64.node',
    './posix-perms.linux-x64.glibc.node',
    './posix-perms.linux-x64.musl.node',
    './posix-perms.win32-arm64.node',
  ]);
  assertWorks(t, [process.execPath, join(ship(t, folder, 'dist'), 'app.cjs')]);
});

test('the binary goes beside the chunk that needs it, wherever that is', async (t) => {
  const folder = DIRECT.create(t);
  write(folder, { 'main.mjs': "await import('./app.mjs');" });
  await bundle(folder, undefined, {
    entryPoints: ['main.mjs'],
    outfile: undefined,
    outdir: 'dist',
    outExtension: { '.js': '.mjs' },
    format: 'esm',
    splitting: true,
    entryNames: 'bin/[name]',
    chunkNames: 'chunks/[name]',
  });
  const app = ship(t, folder, 'dist');
  assert.match(binariesBelow(app).join(), /^\.\/chunks\/[^,]*$/);
  assertWorks(t, [process.execPath, join(app, 'bin/main.mjs')]);
});

test('a build gets no binary if it fails, is for a browser, or leaves us external', async (t) => {
  const root = DIRECT.create(t);
  await assert.rejects(bundle(root, undefined, { entryPoints: ['missing.mjs'] }), /missing\.mjs/);
  await bundle(root, undefined, { packages: 'external' });
  write(root, {
    'index.html': `<script type="module">
      import { formatMode } from 'posix-perms/mode'; document.title = formatMode(0o644);</script>`,
  });
  const plugins = [pluginsIn(root).vite()];
  await vite.build({ root, logLevel: 'error', plugins, build: { outDir: 'dist/site' } });
  assert.deepEqual(fs.readdirSync(join(root, 'dist')).sort(), ['app.cjs', 'site']);
  assert.deepEqual(binariesBelow(join(root, 'dist')), []);
});

test('a bundle that is not written to a file brings no file either', async (t) => {
  const folder = DIRECT.create(t);
  const before = fs.readdirSync(folder);
  write(folder, {
    'node_modules/build.cjs': `require('${OURS}/esbuild').build({
    entryPoints: ['app.mjs'], bundle: true, platform: 'node', write: process.argv[2] === 'true',
    plugins: [require('posix-perms/plugin').esbuild()] })`,
  });
  for (const writes of ['true', 'false'])
    run(folder, [process.execPath, 'node_modules/build.cjs', writes]);
  assert.deepEqual(fs.readdirSync(folder), before);
});

test("a bundle with another version of posix-perms than the plugin's is refused", async (t) => {
  const folder = DIRECT.create(t);
  const library = join(folder, 'node_modules/posix-perms/dist/index.bundler.mjs');
  fs.writeFileSync(library, read(library).replace('posix-perms:h', '$&0'));
  await assert.rejects(bundle(folder), /'.*app\.cjs' contains another version/);
  assert.deepEqual(binariesBelow(join(folder, 'dist')), []);
});

test('bad targets are refused before the build starts', (t) => {
  const folder = DIRECT.create(t);
  fs.rmSync(join(folder, 'node_modules/posix-perms/prebuilds/win32-ia32'), { recursive: true });
  const { esbuild, rollup } = pluginsIn(folder);
  for (const plugin of [esbuild, rollup]) {
    for (const [targets, code, message] of [
      [{ platform: 'linux' }, 'TYPE', /"targets"/],
      [null, 'TYPE', /"targets"/],
      [[], 'TYPE', /"targets"/],
      [['linux-x64'], 'TYPE', /"targets\[0\]"/],
      [[{}, { os: 'linux' }], 'VALUE', /"targets\[1\]".*'os'/],
      [[{ platform: 'windows', arch: 'x64' }], 'VALUE', /'windows-x64'/],
      [[{ arch: 64 }], 'VALUE', /'linux-64'/],
      [[{ libc: 'uclibc' }], 'VALUE', /libc/],
      [[{ platform: 'darwin', libc: 'musl' }], 'VALUE', /libc/],
    ]) {
      assert.throws(() => plugin(targets), { code: `ERR_INVALID_ARG_${code}`, message });
    }
    assert.throws(() => plugin([{ platform: 'win32', arch: 'ia32' }]), /win32-ia32/);
  }
});

test("each plugin has its tool's type, for import and require", (t) => {
  const folder = DIRECT.create(t);
  const tools = { esbuild: OURS, vite: OURS, '@types': OURS };
  for (const name of ['rollup', 'rolldown', 'tsup', 'tsdown']) tools[name] = toolset('bundlers');
  for (const [name, modules] of Object.entries(tools)) {
    fs.symlinkSync(join(modules, name), join(folder, 'node_modules', name));
  }
  const source = `import { esbuild, rollup, type Target, vite } from 'posix-perms/plugin';
    const targets: Target[] = [{ platform: process.platform, arch: 'x64', libc: 'musl' }];
    export const a: import('esbuild').BuildOptions = { plugins: [esbuild(targets)] };
    export const b: import('tsup').Options = { esbuildPlugins: [esbuild()] };
    export const c: import('rollup').Plugin = rollup(targets);
    export const d: import('rolldown').Plugin = rollup();
    export const e: import('tsdown').UserConfig = { plugins: [rollup()] };
    export const f: import('vite').Plugin = vite();
    // @ts-expect-error
    rollup([{ libc: 'uclibc' }]);`;
  write(folder, { 'a.mts': source, 'b.cts': source });
  const flags = ['--strict', '--exactOptionalPropertyTypes', '--noEmit', '--skipLibCheck'];
  const modules = ['--module', 'nodenext', '--types', 'node'];
  assert.equal(run(folder, [devTool('tsc'), ...flags, ...modules, 'a.mts', 'b.cts']), '');
});
