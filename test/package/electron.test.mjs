// Electron's packagers, on a stand-in for Electron. The Linux app is run; the others are inspected.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { extractAll, listPackage } from '@electron/asar';
import { BINARIES } from '../../scripts/targets.mjs';
import { ROOT } from '../../scripts/tools.mjs';
import { directory, scratch } from '../helpers/files.mjs';
import {
  assertNeedsItsBinary,
  assertWorks,
  binariesBelow,
  DIRECT,
  LAYOUTS,
  NESTED,
  readJson,
  ship,
  snippet,
  write,
} from './apps.mjs';
import { run } from './project.mjs';
import { standIn } from './stand-in.mjs';
import { offline, toolset } from './toolsets.mjs';

const TOOLS = toolset('packagers');
const { version: ELECTRON } = readJson(TOOLS, 'electron/package.json');
const read = (...path) => fs.readFileSync(join(...path), 'utf8');
const NO_COMPILER = { CC: 'false', CXX: 'false', npm_config_python: 'false' };

function extend(folder, fields) {
  write(folder, { 'package.json': { ...readJson(folder, 'package.json'), ...fields } });
}

/** A project with the packagers linked in, the example's helper, and the stand-ins beside it. */
function electronProject(t, layout) {
  const folder = layout.create(t);
  const linked = ['electron', 'vite', 'node-loader', '@vercel', '@electron-forge'];
  for (const name of linked) fs.symlinkSync(join(TOOLS, name), join(folder, 'node_modules', name));
  fs.cpSync(join(ROOT, 'examples/electron/bin'), join(folder, 'bin'), { recursive: true });
  extend(folder, {
    name: 'app',
    version: '1.0.0',
    description: 'An app',
    author: 'test',
    devDependencies: { electron: ELECTRON },
  });
  for (const platform of ['linux', 'darwin', 'win32'])
    standIn(join(folder, '../electron'), platform, ELECTRON, TOOLS);
  return folder;
}

function inProject(folder, script) {
  const HOME = directory(folder, '../home');
  return offline(folder, script, TOOLS, { ...NO_COMPILER, HOME, TMPDIR: HOME });
}

function archiveIn(app) {
  return join(app, run(app, ['find', '.', '-name', 'app.asar']).trim());
}

/** Node cannot load from an archive, so the code runs from a copy that is extracted beside it. */
function extract(app) {
  const code = join(dirname(archiveIn(app)), 'code');
  extractAll(archiveIn(app), code);
  return code;
}

const launch = (app, code = join(app, 'resources/code')) => [
  join(app, 'app'),
  join(code, readJson(code, 'package.json').main),
];

/** Which of the release's binaries are in a folder, by their content. */
function releasedIn(folder) {
  const contents = binariesBelow(folder).map((path) => fs.readFileSync(join(folder, path)));
  const isThere = ({ file }) =>
    contents.some((one) => one.equals(fs.readFileSync(join(ROOT, file))));
  return BINARIES.filter(isThere).map(({ file }) => file);
}

const releasedFor = (platform) =>
  BINARIES.filter((binary) => platform === undefined || binary.platform === platform).map(
    ({ file }) => file,
  );

function assertOnlyUnpacked(app, platform) {
  const archive = archiveIn(app);
  assert.deepEqual(releasedIn(`${archive}.unpacked`), releasedFor(platform));
  const listed = listPackage(archive).filter((path) => path.endsWith('.node'));
  assert.equal(listed.length, releasedFor(platform).length);
  assert.ok(fs.existsSync(`${archive}.unpacked/bin/helper`));
}

const HELPER_APP = `import { execFileSync } from 'node:child_process';
  import { ensureExecutableSync } from 'posix-perms';
  process.stdout.write(execFileSync(ensureExecutableSync(process.argv[2] + '/bin/helper').path));`;

function assertHelperRuns(t, app) {
  extract(app);
  assert.equal(run(scratch(t), [...launch(app), archiveIn(app)]), 'The helper ran.\n');
}

test('@electron/rebuild needs no compiler for any of the six targets', (t) => {
  const folder = electronProject(t, DIRECT);
  for (const platform of ['linux', 'darwin', 'win32']) {
    for (const arch of ['x64', 'arm64']) {
      const options = { buildPath: folder, electronVersion: ELECTRON, platform, arch, force: true };
      write(folder, {
        'rebuild.mjs': `import { rebuild } from '${TOOLS}/@electron/rebuild/lib/main.js';
          await rebuild(${JSON.stringify(options)});`,
      });
      inProject(folder, 'node rebuild.mjs');
    }
  }
  assert.equal(fs.existsSync(join(folder, 'node_modules/posix-perms/build')), false);

  // The same run does fail for a package that it takes for native.
  run(join(folder, 'node_modules/posix-perms'), [process.execPath, 'native/restore-gyp.cjs']);
  assert.throws(() => inProject(folder, 'node rebuild.mjs'), /node-gyp/);
});

/** Returns the app's folder. */
function builder(folder, platform, arch) {
  const flags = {
    linux: '--linux',
    darwin: '--mac -c.mac.identity=null',
    win32: '--win -c.win.signAndEditExecutable=false',
  };
  const output = `packaged/${platform}-${arch}`;
  const places = `-c.electronDist=../electron/${platform} -c.directories.output=../${output}`;
  inProject(folder, `electron-builder --dir ${flags[platform]} --${arch} ${places}`);
  const [app] = fs.readdirSync(join(folder, '..', output)).filter((name) => !name.includes('.'));
  return join('..', output, app);
}

for (const layout of LAYOUTS) {
  test(`electron-builder keeps and unpacks the addon, ${layout.title}`, (t) => {
    const folder = electronProject(t, layout);
    extend(folder, { main: 'app.cjs' });
    const app = ship(t, folder, builder(folder, 'linux', 'x64'));
    assert.deepEqual(releasedIn(`${archiveIn(app)}.unpacked`), releasedFor());
    const code = extract(app);
    for (const main of ['app.cjs', 'app.mjs']) assertWorks(t, [join(app, 'app'), join(code, main)]);
  });

  test(`electron-vite keeps the addon, ${layout.title}`, (t) => {
    const folder = electronProject(t, layout);
    extend(folder, { main: 'out/main/index.js' });
    write(folder, {
      'src/main/index.js': read(folder, 'app.mjs'),
      'electron.vite.config.mjs': 'export default { main: {} };',
    });
    inProject(folder, 'electron-vite build');
    const app = ship(t, folder, builder(folder, 'linux', 'x64'));
    extract(app);
    assertWorks(t, launch(app));
  });
}

test('electron-builder as it comes packages for macOS and Windows', (t) => {
  const folder = electronProject(t, DIRECT);
  extend(folder, { main: 'app.cjs' });
  for (const platform of ['darwin', 'win32']) {
    const app = join(folder, builder(folder, platform, 'arm64'));
    assert.deepEqual(releasedIn(`${archiveIn(app)}.unpacked`), releasedFor());
  }
});

test("electron-builder with the manual's settings ships the helper, and one platform's binaries", (t) => {
  const folder = electronProject(t, DIRECT);
  write(folder, { 'app.mjs': HELPER_APP });
  extend(folder, { main: 'app.mjs', ...JSON.parse(snippet('builder')) });
  for (const platform of ['darwin', 'win32'])
    assertOnlyUnpacked(join(folder, builder(folder, platform, 'x64')), platform);
  const app = ship(t, folder, builder(folder, 'linux', 'x64'));
  assertOnlyUnpacked(app, 'linux');
  assertHelperRuns(t, app);
});

/** Forge's own template, with `main` as its main script and `additions` after its configuration. */
function forgeProject(t, layout, bundler, main, ...additions) {
  const folder = electronProject(t, layout);
  const template = join(TOOLS, `@electron-forge/template-${bundler}/tmpl`);
  for (const name of fs.readdirSync(template).filter((one) => one.startsWith(`${bundler}.`)))
    fs.copyFileSync(join(template, name), join(folder, name));
  // Fuses are bytes in Electron's executable, which the stand-in lacks.
  const config = read(template, 'forge.config.js')
    .replace(/^const \{ Fuse.*\n/gm, '')
    .replace(/new FusesPlugin\(\{.*?\}\),/s, '');
  const zips = `module.exports.packagerConfig.electronZipDir = '${join(folder, '../electron')}';`;
  write(folder, { 'helper.mjs': HELPER_APP });
  const page = '<!doctype html><title>App</title>';
  write(folder, {
    'forge.config.js': [config, zips, ...additions].join('\n'),
    'src/main.js': read(folder, main),
    'src/preload.js': '',
    'src/renderer.js': '',
    'src/index.html': page,
    'index.html': page,
  });
  extend(folder, { main: readJson(template, 'package.json').main });
  return folder;
}

/** Returns the app's folder. */
function forge(folder, platform = 'linux', arch = 'x64') {
  inProject(folder, `electron-forge package --platform=${platform} --arch=${arch}`);
  return `out/app-${platform}-${arch}`;
}

function assertForgeAppWorks(t, folder) {
  const packaged = forge(folder);
  const code = extract(join(folder, packaged));
  assertNeedsItsBinary(t, folder, code, (copy) => launch(join(folder, packaged), copy));
  const app = ship(t, folder, packaged);
  assertWorks(t, launch(app));
  return app;
}

for (const layout of LAYOUTS) {
  for (const [bundler, main, way] of [
    ['webpack', 'app.mjs', 'import'],
    ['webpack', 'app.cjs', 'require'],
    ['vite', 'app.mjs', 'import'],
  ]) {
    test(`Forge's ${bundler} template keeps the addon with ${way}, ${layout.title}`, (t) => {
      const app = assertForgeAppWorks(t, forgeProject(t, layout, bundler, main));
      assert.deepEqual(releasedIn(`${archiveIn(app)}.unpacked`), releasedFor());
    });
  }

  test(`Forge's vite template keeps the addon with require and the hook, ${layout.title}`, (t) => {
    const folder = forgeProject(t, layout, 'vite', 'app.cjs', snippet('forge-require'));
    if (layout === NESTED) {
      const command = 'node_modules/.pnpm/node_modules/.bin/posix-perms';
      const config = read(folder, 'forge.config.js').replace(
        '`posix-perms',
        `\`${join(folder, command)}`,
      );
      write(folder, { 'forge.config.js': config });
    }
    assertForgeAppWorks(t, folder);
  });
}

for (const bundler of ['webpack', 'vite']) {
  test(`Forge's ${bundler} template with the manual's hook ships the helper, and one platform's binaries`, (t) => {
    const folder = forgeProject(t, DIRECT, bundler, 'helper.mjs', snippet('forge'));
    for (const platform of ['darwin', 'win32'])
      assertOnlyUnpacked(join(folder, forge(folder, platform, 'arm64')), platform);
    const app = ship(t, folder, forge(folder));
    assertOnlyUnpacked(app, 'linux');
    assertHelperRuns(t, app);
  });
}

test("Forge's two hooks together give both halves of a universal app the same fat binary", (t) => {
  const hooks = [snippet('forge'), snippet('forge-require')];
  const folder = forgeProject(t, DIRECT, 'vite', 'app.cjs', ...hooks);
  const [x64, arm64] = ['x64', 'arm64'].map((arch) => join(folder, forge(folder, 'darwin', arch)));
  for (const app of [x64, arm64]) assertOnlyUnpacked(app, 'darwin');
  assert.deepEqual(binariesBelow(x64), binariesBelow(arm64));
});
