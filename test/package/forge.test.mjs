// Electron Forge, on its own templates.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import {
  assertHasNotices,
  assertNeedsItsBinary,
  assertNothingInlined,
  assertWorks,
  binariesBelow,
  DIRECT,
  NESTED,
  ship,
  snippet,
  write,
} from './apps.mjs';
import {
  archiveIn,
  assertHelperRuns,
  assertKeepsSecrets,
  assertUnpacks,
  electronProject,
  extend,
  extract,
  HELPER_APP,
  inProject,
  launch,
  PACKAGERS,
  read,
  released,
  STAND_INS,
} from './electron.mjs';
import { devTool, run } from './project.mjs';
import { OURS, toolset } from './toolsets.mjs';

// Forge 8 runs on Forge 7's Vite templates. Its own templates and webpack plugin are not pinned.
const FORGE = { 7: toolset('forge7'), 8: PACKAGERS };
const MAIN = { 7: '.vite/build/main.js', 8: '.vite/build/main.cjs', webpack: '.webpack/main' };

const [REQUIRE, CALL] = /^(const .*)[^[]*\[(.*)\]/.exec(snippet('forge')).slice(1);
const IMPORT = "import { forge as posixPerms } from 'posix-perms/plugin';";
const HELPERS = snippet('forge-helpers');

/** A project made from a template. `settings` replaces the `packagerConfig` of its configuration. */
function forgeProject(t, { version, template, main, layout = DIRECT, settings, plugin = true }) {
  const folder = electronProject(t, layout, FORGE[version]);
  const source = join(FORGE[7], `@electron-forge/template-${template}/tmpl`);
  for (const name of fs.readdirSync(source).filter((one) => /^(vite|webpack)\./.test(one))) {
    fs.copyFileSync(join(source, name), join(folder, name));
  }
  const type = template.endsWith('typescript') ? 'ts' : 'js';
  const config = read(source, `forge.config.${type}`)
    // Fuses are bytes in Electron's executable, which the stand-in lacks. No installer is made.
    .replace(/^(const|import) \{ (Fuse|Maker).*\n|^ *new Maker.*\n/gm, '')
    .replace(/new FusesPlugin\(\{.*?\}\),/s, '')
    .replace(/packagerConfig: \{.*?\},/s, (own) => settings ?? own)
    .replace('packagerConfig: {', `$& electronZipDir: '${STAND_INS}',`)
    .replace('plugins: [', plugin ? `$& ${CALL},` : '$&');
  const loads = (type === 'ts' ? IMPORT : REQUIRE).replace('posix-perms/', `${layout.name}/`);
  const page = '<!doctype html><title>App</title>';
  write(folder, {
    [`forge.config.${type}`]: `${loads}\n${config}`,
    [`src/main.${type}`]: main === 'helper' ? HELPER_APP : read(folder, main),
    [`src/preload.${type}`]: '',
    [`src/renderer.${type}`]: '',
    'src/index.html': page,
    'index.html': page,
  });
  extend(folder, { main: MAIN[template] ?? MAIN[version] });
  const forge = (platform = 'linux', arch = 'x64') => {
    const command = `electron-forge package --platform=${platform} --arch=${arch}`;
    inProject(folder, command, FORGE[version]);
    const app = `out/app-${platform}-${arch}`;
    assertKeepsSecrets(join(folder, app));
    return app;
  };
  return { folder, forge };
}

function assertAppWorks(t, { folder, forge }, binaries) {
  const packaged = forge();
  const code = extract(join(folder, packaged));
  assertNothingInlined(code);
  assertNeedsItsBinary(t, folder, code, (copy) => launch(join(folder, packaged), copy));
  const app = ship(t, folder, packaged);
  assertUnpacks(app, released(binaries));
  assertWorks(t, launch(app));
  return app;
}

function assertNoticesBesideBinary(app) {
  const unpacked = `${archiveIn(app)}.unpacked`;
  const binary = binariesBelow(unpacked).find((path) => path.includes('posix-perms'));
  assertHasNotices(join(unpacked, dirname(binary)));
}

// Between them, these pairs have both layouts and both ways to load the package.
const CASES = [
  [DIRECT, 'app.mjs', 'import'],
  [NESTED, 'app.cjs', 'require'],
];

for (const [layout, main, way] of CASES) {
  test(`Forge 7's webpack template keeps the addon with ${way}, ${layout.title}`, (t) => {
    const project = forgeProject(t, {
      version: 7,
      template: 'webpack',
      main,
      layout,
      plugin: false,
    });
    assertAppWorks(t, project, /-(x64|arm64)/);
  });

  for (const version of [7, 8]) {
    // Forge 7 has Vite 5, which does not bundle what the app's own sources require.
    const [entry, verb] = version === 7 ? ['app.mjs', 'import'] : [main, way];
    test(`Forge ${version}'s Vite template keeps the addon with the plugin and ${verb}, ${layout.title}`, (t) => {
      const project = forgeProject(t, { version, template: 'vite', main: entry, layout });
      assertNoticesBesideBinary(assertAppWorks(t, project, /linux-x64.*glibc/));
    });
  }
}

for (const version of [7, 8]) {
  test(`the plugin works in Forge ${version}'s forge.config.ts`, (t) => {
    const project = forgeProject(t, {
      version,
      template: 'vite-typescript',
      main: 'app.mjs',
      settings: HELPERS,
    });
    const { folder } = project;
    const types = ['--types', 'node', '--typeRoots', join(OURS, '@types'), '--skipLibCheck'];
    run(folder, [
      devTool('tsc'),
      '--strict',
      '--noEmit',
      '--module',
      'preserve',
      ...types,
      'forge.config.ts',
    ]);
    assertAppWorks(t, project, /linux-x64.*glibc/);
  });
}

for (const [version, template, targets] of [
  [7, 'webpack', [['win32', 'ia32', /win32-ia32/]]],
  [
    8,
    'vite',
    [
      ['win32', 'arm64', /win32-arm64/],
      ['darwin', 'x64', /darwin/],
      ['darwin', 'arm64', /darwin/],
    ],
  ],
]) {
  test(`Forge ${version}'s ${template} template with the plugin ships the helper and one binary`, (t) => {
    const settings = HELPERS;
    const { folder, forge } = forgeProject(t, { version, template, main: 'helper', settings });
    const macBinaries = new Set();
    for (const [platform, arch, binary] of targets) {
      const app = join(folder, forge(platform, arch));
      assertUnpacks(app, released(binary));
      assertNoticesBesideBinary(app);
      assert.ok(fs.existsSync(`${archiveIn(app)}.unpacked/bin/helper`));
      if (platform === 'darwin') macBinaries.add(binariesBelow(app).join());
    }
    // Both halves of a universal app must have the binary at the same path.
    assert.ok(macBinaries.size <= 1);
    const app = ship(t, folder, forge());
    assertUnpacks(app, released(/linux-x64.*glibc/));
    assertHelperRuns(t, app);
  });
}

test('a Forge app that lacks the plugin is told to add it', (t) => {
  const options = { version: 8, template: 'vite', main: 'app.mjs', plugin: false };
  const { folder, forge } = forgeProject(t, options);
  const app = ship(t, folder, forge());
  extract(app);
  const [program, main] = launch(app);
  const { stderr } = spawnSync(program, [main], { encoding: 'utf8' });
  const [message] = /^Error: posix-perms could not load.*/m.exec(stderr) ?? [stderr];
  assert.match(message, /forge\(\) from "posix-perms\/plugin"/);
  assert.doesNotMatch(message, /copy-addon/);
});

// Each has the app's `packagerConfig`, and the app's own files that must be unpacked.
for (const [version, config, own] of [
  [7, "{ asar: { unpack: '*.{dat,bin}' }, prune: false }", ['a.dat']],
  [
    8,
    "{ asar: { unpack: '**/.vite/**/*.dat', unpackDir: '.vite/build/more' } }",
    ['a.dat', 'more/c.txt'],
  ],
  [8, "{ asar: { unpack: '!*.{cjs,js,txt}' } }", ['a.dat', 'b.node']],
  [8, '{ asar: true }', ['b.node']],
  [8, '{}'],
]) {
  test(`Forge ${version} with the plugin keeps the settings ${config}`, (t) => {
    const settings = `packagerConfig: ${config},
      hooks: { packageAfterCopy: async (_, app) =>
        require('node:fs').cpSync('assets', app + '/.vite/build', { recursive: true }) },`;
    const { folder } = forgeProject(t, { version, template: 'vite', main: 'app.mjs', settings });
    write(join(folder, 'assets'), { 'a.dat': 'a', 'b.node': 'b', 'more/c.txt': 'c' });
    inProject(folder, 'electron-forge package', FORGE[version]);
    const app = ship(t, folder, `out/app-linux-${process.arch}`);
    if (own) {
      const unpacked = run(`${archiveIn(app)}.unpacked/.vite/build`, ['find', '.', '-type', 'f']);
      const ours = [`linux-${process.arch}.glibc.node`, 'THIRD-PARTY-NOTICES.md'];
      const expected = [...own, ...ours.map((name) => `posix-perms.${name}`)];
      assert.deepEqual(unpacked.match(/(?<=^\.\/).*/gm).sort(), expected.sort());
    }
    assertWorks(t, launch(app, own ? extract(app) : join(app, 'resources/app')));
  });
}
