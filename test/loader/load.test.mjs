import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import {
  ADDON,
  cli,
  copyPackage,
  ENTRY,
  NOBODY,
  NODE,
  PERMISSION_FLAG,
  ulimit,
} from '../helpers/children.mjs';
import { directory, file, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

test('an ES module finds the addon, and leaves Error as it was', (t) => {
  const cwd = scratch(t);
  copyPackage(cwd);
  const source = `import { canReadSync } from 'posix-perms';
    const mine = () => 'mine';
    if (!Object.isFrozen(Error)) Object.assign(Error, { prepareStackTrace: mine, stackTraceLimit: 0 });
    console.log(canReadSync('.'), Error.prepareStackTrace === mine, Error.stackTraceLimit)`;
  const output = (...flags) => {
    const [node, ...args] = [...NODE, ...flags, '--input-type=module', '-e', source];
    return spawnSync(node, args, { cwd, encoding: 'utf8' }).stdout;
  };
  assert.equal(output(), 'true true 0\n');
  assert.equal(output('--frozen-intrinsics'), 'true false 10\n');
});

test('with no binary, the error names the platform and what to do', (t) => {
  const cwd = scratch(t);
  copyPackage(cwd, { binary: false });
  const source = `const perms = require('posix-perms');
    console.log(perms.formatMode(0o644));
    perms.chmod('.', 0o700).catch((error) => console.log(error.code, error.message));`;
  const { stdout } = spawnSync(process.execPath, ['-e', source], { cwd, encoding: 'utf8' });
  assert.match(
    stdout,
    new RegExp(
      `^rw-r--r--\nERR_ADDON_NOT_LOADED .*${process.platform}-${process.arch}.*npm explore posix-perms`,
    ),
  );
});

const CALL = `const attempt = () => {
  try { return perms.getUmask() >= 0 && 'loaded'; }
  catch (error) { return error.code + ' ' + error.message.replace(/^.*?\\): /, ''); }
};`;
const PREBUILDS = `prebuilds/${process.platform}-${process.arch}`;

/** The result of a first call to `library`. The code in `first` runs before it is imported. */
function firstCall(
  library,
  { flags = [], first = '', before = '', after = '', wrapper = [], ...options } = {},
) {
  const source = `${first}; const perms = require(${JSON.stringify(library)}); ${CALL}
    ${before}; console.log(attempt()); ${after}`;
  const [program, ...args] = [...wrapper, ...NODE, ...flags, '-e', source];
  const { stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', ...options });
  return stdout.trim() || stderr;
}

function put(path, from = ADDON) {
  fs.cpSync(from, path);
  return path;
}

/** The library's code outside its package, as a bundler that rewrites nothing leaves it. */
const bundleIn = (folder) => put(join(folder, 'bundle.js'), ENTRY);

/** Our binary, altered to claim another interface. */
function otherVersion(path) {
  const bytes = fs.readFileSync(ADDON);
  const { interface: name } = createRequire(import.meta.url)(ADDON);
  // The compiler may keep several copies, or parts of them.
  const part = name.slice(-16, -8);
  assert.ok(bytes.includes(part));
  for (let at = bytes.indexOf(part); at >= 0; at = bytes.indexOf(part)) bytes.write('x', at);
  fs.writeFileSync(put(path), bytes);
  return path;
}

const fake = (name, value) =>
  `Object.defineProperty(process, '${name}', { value: ${JSON.stringify(value)} });`;

function assertCause(text, pattern) {
  assert.match(text, new RegExp(`^ERR_ADDON_NOT_LOADED .*${pattern.source}`));
  assert.doesNotMatch(text, /compiler|npm explore/);
}

const LOADED = "console.log(Object.keys(require.cache).find((name) => name.endsWith('.node')))";

test('a source build wins over a prebuild, under an alias too', (t) => {
  const folder = scratch(t);
  const alias = join(folder, 'node_modules/alias');
  fs.renameSync(copyPackage(folder), alias);
  assert.equal(firstCall(alias, { after: LOADED }), `loaded\n${join(alias, PREBUILDS, 'a.node')}`);
  const built = put(join(alias, 'build/Release/posix_perms.node'));
  assert.equal(firstCall(alias, { after: LOADED }), `loaded\n${built}`);
});

test('a bundle takes a binary beside it, or from a package above it', needs('unmodelled'), (t) => {
  const folder = scratch(t);
  const bundle = bundleIn(join(folder, 'app/out'));
  const layer = join(copyPackage(join(folder, 'layer')), '..');
  assert.equal(firstCall(bundle, { env: { ...process.env, NODE_PATH: layer } }), 'loaded');
  const above = join(copyPackage(join(folder, 'app')), PREBUILDS, 'a.node');
  assert.equal(firstCall(bundle, { after: LOADED }), `loaded\n${above}`);
  const beside = cli(['copy-addon', dirname(bundle)]).stdout.trim();
  assert.equal(firstCall(bundle, { after: LOADED }), `loaded\n${beside}`);
  assert.equal(firstCall(bundle, { flags: ['--frozen-intrinsics'] }), 'loaded');
  const flags = [PERMISSION_FLAG, '--allow-addons', `--allow-fs-read=${dirname(bundle)}/*`];
  assert.equal(firstCall(bundle, { flags }), 'loaded');
});

test(
  "a split bundle takes the binary beside its main script, and no other's",
  needs('unmodelled'),
  (t) => {
    const folder = scratch(t);
    const chunk = bundleIn(join(folder, 'app/chunks'));
    const source = `import perms from ${JSON.stringify(pathToFileURL(chunk))}; ${CALL} console.log(attempt())`;
    const from = (name) => {
      put(join(folder, name, 'posix-perms.node'));
      const [node, ...args] = [...NODE, file(join(folder, name), 'main.mjs', 0o644, source)];
      return spawnSync(node, args, { encoding: 'utf8' }).stdout.trim();
    };
    assert.equal(from('app'), 'loaded');
    assertCause(from('other'), /bundled without/);
  },
);

test("a bundle loads nothing from the working directory, or of another package's", (t) => {
  const [app, cwd] = [scratch(t), scratch(t)];
  const bundle = bundleIn(join(app, 'dist'));
  // Each is the real binary, so a call would succeed if one were loaded.
  copyPackage(cwd);
  put(join(cwd, 'posix-perms.node'));
  put(join(app, 'dist/other.node'));
  for (const root of [app, join(app, 'node_modules/posix-perms')]) {
    put(join(root, 'build/Release/posix_perms.node'));
    for (const name of ['other', 'posix-perms.glibc']) put(join(root, PREBUILDS, `${name}.node`));
    file(root, 'package.json', 0o644, '{ "name": "other" }');
  }
  const before = `process.argv[1] = ${JSON.stringify(file(cwd, 'document.txt'))}`;
  assertCause(firstCall(bundle, { cwd, before }), /bundled without.*posix-perms copy-addon DIR/);
});

test("a bundle with only other systems' binaries lacks its own", needs('linux'), (t) => {
  const folder = scratch(t);
  // Each is the real binary, so a call would succeed if one were loaded.
  for (const system of ['linux-riscv64.glibc', 'darwin-x64+arm64', 'win32-x64']) {
    put(join(folder, `posix-perms.${system}.node`));
  }
  assertCause(firstCall(bundleIn(folder)), /bundled without/);
});

test('a Forge app is advised the plugin, and nothing that Forge would undo', (t) => {
  for (const place of ['.vite/build', 'app.asar/.vite/build', 'app.asar/.webpack/main']) {
    const bundle = bundleIn(join(scratch(t), place));
    const messages = [firstCall(bundle)];
    if (place.includes('asar')) {
      file(dirname(bundle), 'posix-perms.node', 0o644, 'damaged');
      messages.push(firstCall(bundle));
    }
    for (const message of messages) {
      assertCause(message, /forge\(\) from "posix-perms\/plugin"/);
      assert.doesNotMatch(message, /copy-addon|\*\.node/);
    }
  }
});

test('a truncated binary is reported, and does not end the process', needs('linux'), (t) => {
  const copy = copyPackage(scratch(t));
  const path = join(copy, PREBUILDS, 'a.node');
  // The cuts are in the header, in the table of segments, and in the first segments.
  for (const size of [0, 20, 64, 100, 4096, 100_000]) {
    fs.truncateSync(put(path), size);
    const [available, message] = firstCall(copy, {
      before: 'console.log(perms.isAvailable())',
    }).split('\n');
    assert.equal(available, 'false', `${size} bytes`);
    assertCause(message, /a\.node'.*damaged/);
  }
  put(join(copy, PREBUILDS, 'b.node'));
  assert.equal(firstCall(copy), 'loaded');
});

test('a bundle on a platform with no prebuild is told to build one', (t) => {
  assert.match(
    firstCall(bundleIn(scratch(t)), { first: fake('arch', 'riscv64') }),
    /^ERR_ADDON_NOT_LOADED .*no prebuild.*compiler.*copy-addon/,
  );
});

test("another version's binary is named, or passed over for the right one", needs('linux'), (t) => {
  const folder = scratch(t);
  const bundle = bundleIn(folder);
  otherVersion(join(folder, 'posix-perms.a.node'));
  assertCause(firstCall(bundle), /another version.*posix-perms\.a\.node'/);
  put(join(folder, 'posix-perms.b.node'));
  assert.equal(firstCall(bundle), 'loaded');
});

test('a binary that will not load is named, and so is an archive around it', (t) => {
  const folder = scratch(t);
  // A folder stands in for the archive, since Electron's node:fs shows it as one.
  const inside = directory(folder, 'app.asar');
  const bundle = bundleIn(inside);
  assertCause(firstCall(bundle), /bundled without.*asar/);
  file(inside, 'posix-perms.node', 0o644, 'damaged');
  assertCause(firstCall(bundle), /inside an asar.*unpack "\*\*\/\*\.node"/);
  file(directory(folder, 'app.asar.unpacked'), 'posix-perms.node');
  assertCause(firstCall(bundle), /refused '.*posix-perms\.node'/);
  assertCause(firstCall(copyPackage(inside, { binary: false })), /bundled without/);
});

test('an addon that setuid has put out of reach loads once it is back', needs('root'), (t) => {
  for (const closed of ['.', 'prebuilds', `${PREBUILDS}/a.node`]) {
    const copy = copyPackage(scratch(t, 0o755));
    fs.chmodSync(join(copy, closed), 0o700);
    const [first, second] = firstCall(copy, {
      before: `process.seteuid(${NOBODY})`,
      after: 'process.seteuid(0); console.log(attempt())',
    }).split('\n');
    assertCause(first, /unreadable.*setuid/);
    assert.equal(second, 'loaded');
  }
});

test(
  'a lack of descriptors is named, and not remembered',
  needs('posix', 'unsanitized', 'unmodelled'),
  (t) => {
    const [folder, app] = [scratch(t), scratch(t)];
    put(join(app, 'posix-perms.node'));
    for (const library of [copyPackage(folder), bundleIn(app), bundleIn(join(folder, 'out'))]) {
      const [first, second] = firstCall(library, {
        wrapper: ulimit('-n 64'),
        before: `const held = []; process.stdout;
        try { for (;;) held.push(fs.openSync('/dev/null')); } catch {}`,
        after: 'for (const fd of held) fs.closeSync(fd); console.log(attempt())',
      }).split('\n');
      assertCause(first, /file descriptors/);
      assert.equal(second, 'loaded');
    }
  },
);

test('an unsupported system is refused, even where a binary would load', (t) => {
  const copy = copyPackage(scratch(t));
  put(join(copy, 'build/Release/posix_perms.node'));
  for (const platform of ['freebsd', 'android']) {
    const [message, available] = firstCall(copy, {
      // Node's own modules must still see the real system, so the fake lasts only for the import.
      first: `const real = process.platform; ${fake('platform', platform)}`,
      before: "Object.defineProperty(process, 'platform', { value: real })",
      after: 'console.log(perms.isAvailable())',
    }).split('\n');
    assertCause(message, /not supported/);
    assert.equal(available, 'false');
  }
});

test('an ARM processor older than armv7 is told to build', needs('linux'), (t) => {
  const copy = copyPackage(scratch(t), { binary: false });
  file(directory(copy, 'prebuilds/linux-arm'), 'posix-perms.glibc.node', 0o644, 'damaged');
  const on = (arm_version) =>
    firstCall(copy, {
      first: fake('arch', 'arm') + fake('config', { variables: { arm_version } }),
    });
  assert.match(on('6'), /no prebuild/);
  assertCause(on('7'), /refused '.*linux-arm/);
});

test('isAvailable says whether the addon loads, and remembers no failure', (t) => {
  const copy = copyPackage(scratch(t), { binary: false });
  const paths = JSON.stringify([ADDON, join(copy, PREBUILDS, 'a.node')]);
  const lines = firstCall(copy, {
    before: `console.log(perms.isAvailable()); fs.cpSync(...${paths}); console.log(perms.isAvailable())`,
  });
  assert.equal(lines, 'false\ntrue\nloaded');
});

test('a lost app.asar.unpacked is named', needs('posix'), (t) => {
  const bundle = bundleIn(directory(scratch(t), 'app.asar'));
  // Like such a file in Electron, a dangling link can be listed and examined, but not read.
  fs.symlinkSync('missing', join(dirname(bundle), 'posix-perms.node'));
  assertCause(firstCall(bundle), /the archive lists .* unpacked copy is missing.*\.asar\.unpacked/);
});

test("a refusal gets the advice that fits the system's words, or none", (t) => {
  const copy = copyPackage(scratch(t));
  for (const [words, ending] of [
    ['An Application Control policy has blocked this file.\r\nC:\\a.node', /Smart App.*Sign the/],
    ['code signature not valid for use in process', /Sign the .node file with the same/],
    ['failed to map segment from shared object', /noexec mount/],
    ['invalid ELF header', /The file is damaged/],
    ["segment '__TEXT' load command content extends beyond end of file", /The file is damaged/],
    ['something else', /else'\.$/],
  ]) {
    const before = `process.dlopen = () => { throw new Error(${JSON.stringify(words)}); }`;
    const message = firstCall(copy, { before });
    assertCause(message, /the system refused/);
    assert.match(message, ending);
    assert.equal(/damaged/.test(message), /ELF|segment '/.test(words));
  }
});

test('the loader uses node:vm only when Error is frozen, and never in a renderer', (t) => {
  const folder = scratch(t);
  const bundle = bundleIn(folder);
  const beside = put(join(folder, 'posix-perms.node'));
  // A script from a URL has no file name, so the main module has to stand in for it.
  const source = `const vm = require('node:vm'), [type, filename] = process.argv.slice(2);
    const { runInNewContext } = vm;
    let used = false;
    vm.runInNewContext = (code) => { used = true; return runInNewContext(code); };
    process.type = type;
    const code = require('node:fs').readFileSync(${JSON.stringify(bundle)}, 'utf8');
    const loaded = {};
    vm.compileFunction(code, ['module', 'require'], { filename })(loaded, require);
    console.log(loaded.exports.isAvailable(), used);`;
  const main = file(dirname(beside), 'main.js', 0o644, source);
  const run = (...args) => {
    const [node, ...rest] = [...NODE, ...args];
    return spawnSync(node, rest, { encoding: 'utf8' }).stdout.trim();
  };
  assert.equal(run(main, 'renderer', 'app://bundle/index.js'), 'true false');
  assert.equal(run(main, 'browser', 'http://localhost/index.js'), 'true false');
  assert.equal(run('--frozen-intrinsics', main, 'renderer', bundle), 'true false');
  assert.equal(run('--frozen-intrinsics', main, 'browser', bundle), 'true true');
});
