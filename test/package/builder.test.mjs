// electron-builder, with electron-vite and @electron/rebuild.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { TARGETS } from '../../scripts/targets.mjs';
import { assertHasNotices, assertWorks, DIRECT, LAYOUTS, ship, snippet, write } from './apps.mjs';
import {
  archiveIn,
  assertHelperRuns,
  assertKeepsSecrets,
  assertUnpacks,
  ELECTRON,
  electronProject,
  extend,
  extract,
  filesOf,
  HELPER_APP,
  inProject,
  launch,
  PACKAGERS,
  read,
  released,
  STAND_INS,
} from './electron.mjs';
import { run } from './project.mjs';

const yaml = createRequire(`${PACKAGERS}/`)('js-yaml');
const SETTINGS = yaml.load(snippet('builder'));
const EXCLUSIONS = yaml.load(snippet('builder-files'));

test('@electron/rebuild needs no compiler for any target', (t) => {
  const folder = electronProject(t, DIRECT);
  const options = { buildPath: folder, electronVersion: ELECTRON, force: true };
  write(folder, {
    'rebuild.mjs': `import { rebuild } from '${PACKAGERS}/@electron/rebuild/lib/main.js';
      for (const { platform, arch } of ${JSON.stringify(TARGETS)})
        await rebuild({ ...${JSON.stringify(options)}, platform, arch });`,
  });
  inProject(folder, 'node rebuild.mjs');
  assert.equal(fs.existsSync(join(folder, 'node_modules/posix-perms/build')), false);

  // The same run does fail for a package that it takes for native.
  run(join(folder, 'node_modules/posix-perms'), [process.execPath, 'native/restore-gyp.cjs']);
  assert.throws(() => inProject(folder, 'node rebuild.mjs'), /node-gyp/);
});

let builds = 0;

/** Returns the app's directory, relative to the project. */
function builder(folder, platform, arch) {
  const flags = {
    linux: '--linux',
    darwin: '--mac -c.mac.identity=null',
    win32: '--win -c.win.signAndEditExecutable=false',
  };
  const output = `../packaged/${builds++}`;
  const places = `-c.electronDist=${STAND_INS}/${platform} -c.directories.output=${output}`;
  inProject(folder, `electron-builder --dir ${flags[platform]} --${arch} ${places}`);
  const [app] = fs.readdirSync(join(folder, output)).filter((name) => !name.includes('.'));
  return join(output, app);
}

for (const layout of LAYOUTS) {
  test(`electron-builder keeps and unpacks the addon, ${layout.title}`, (t) => {
    const folder = electronProject(t, layout);
    extend(folder, { main: 'out/main/index.js' });
    write(folder, {
      'src/main/index.js': read(folder, 'app.mjs'),
      'electron.vite.config.mjs': 'export default { main: {} };',
    });
    inProject(folder, 'electron-vite build');
    const app = ship(t, folder, builder(folder, 'linux', 'x64'));
    assertUnpacks(app, released(/./));
    const code = extract(app);
    // The first is electron-vite's bundle, and the others are not bundled.
    for (const main of ['out/main/index.js', 'app.cjs', 'app.mjs']) {
      assertWorks(t, [launch(app)[0], join(code, main)]);
    }
  });
}

test("electron-builder signs only the Windows binaries with the manual's settings", (t) => {
  const folder = electronProject(t, DIRECT);
  extend(folder, { main: 'app.cjs' });
  const signtoolOptions = { sign: './sign.cjs', signingHashAlgorithms: ['sha256'] };
  write(folder, {
    'sign.cjs':
      "module.exports = ({ path }) => require('fs').appendFileSync('../signed', path + '\\n');",
    'electron-builder.yml': yaml.dump({ ...SETTINGS, win: { ...SETTINGS.win, signtoolOptions } }),
  });
  const places = `-c.electronDist=${STAND_INS}/win32 -c.directories.output=../packaged`;
  inProject(folder, `electron-builder --dir --win --ia32 ${places}`);
  assertUnpacks(join(folder, '../packaged'), released(/./));
  const signed = read(folder, '../signed').match(/prebuilds.*\.node/g);
  assert.deepEqual(signed.sort(), released(/win32/).sort());
});

const OWN_FILES = ['app.mjs', 'bin/**'];
const KEPT = {
  'linux x64': /linux-x64.*glibc/,
  'linux armv7l': /linux-arm\//,
  'darwin arm64': /darwin/,
  'win32 x64': /win32-x64/,
};
const UNUSED = /posix-perms\/(docs|native|dist\/(node-addon-api|cli|plugin|index\.bun))/;

// Each writes a configuration as a user might have it, with `more` at the end of its `files` lists.
const CONFIGURATIONS = {
  'a top-level list in electron-builder.yml': {
    targets: Object.keys(KEPT).reverse(),
    configure: (folder, settings, more) =>
      write(folder, {
        'electron-builder.yml': yaml.dump({ ...settings, files: [...OWN_FILES, ...more] }),
      }),
  },
  "a platform's list in package.json": {
    targets: ['linux x64'],
    configure: (folder, settings, more) =>
      extend(folder, { build: { ...settings, linux: { files: [...OWN_FILES, ...more] } } }),
  },
  'a list of exclusions': {
    targets: ['linux x64'],
    configure: (folder, settings, more) =>
      extend(folder, { build: { ...settings, files: ['!src', '!{.env,.npmrc}', ...more] } }),
  },
};

for (const [name, { targets, configure }] of Object.entries(CONFIGURATIONS)) {
  test(`the manual's settings for electron-builder add no file to ${name}`, (t) => {
    const folder = electronProject(t, DIRECT);
    write(folder, { 'app.mjs': HELPER_APP });
    extend(folder, { main: 'app.mjs' });
    configure(folder, {}, []);
    const plain = join(folder, builder(folder, ...targets[0].split(' ')));
    assertUnpacks(plain, released(/./));
    const before = filesOf(plain);

    configure(folder, SETTINGS, EXCLUSIONS);
    for (const target of targets) {
      const path = builder(folder, ...target.split(' '));
      const app = target === 'linux x64' ? ship(t, folder, path) : join(folder, path);
      assert.deepEqual(
        filesOf(app).filter((one) => !before.includes(one)),
        [],
      );
      assert.deepEqual(
        filesOf(app).filter((one) => UNUSED.test(one)),
        [],
      );
      assertKeepsSecrets(app);
      assertUnpacks(app, released(KEPT[target]));
      assertHasNotices(
        `${archiveIn(app)}.unpacked/node_modules/posix-perms`,
        'THIRD-PARTY-NOTICES.md',
      );
      assert.ok(fs.existsSync(`${archiveIn(app)}.unpacked/bin/helper`));
      if (target === 'linux x64') assertHelperRuns(t, app);
    }
  });
}
