// Meets each failure, follows the advice in its message, and checks that the job is then done and
// that no other user has gained or lost access.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import * as perms from 'posix-perms';
import { inChild } from '../helpers/children.mjs';
import { file, link, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const [ME, COLLEAGUE, STRANGER, TEAM] = [4001, 4002, 4003, 5001];

/** Runs in the child, as root, in the directory that the situation has set up. */
async function followAdvice(
  { perms, fs, require, attempt },
  base,
  { call, path, options, caller },
  users,
) {
  const { execSync } = require('node:child_process');
  const { dirname } = require('node:path');
  process.chdir(base);
  perms.getUmask();
  const as = async ({ uid, groups }, body) => {
    process.setgroups(groups);
    process.setegid(uid);
    process.seteuid(uid);
    try {
      return await attempt(body);
    } finally {
      process.seteuid(0);
      process.setegid(0);
    }
  };
  const me = caller === 'root' ? { uid: 0, groups: [] } : users[0];
  const inPlace = (at) => fs.writeSync(perms.openExactSync(at, 'w', options), 'new');
  const job = {
    write: (at) => perms.writeFileExactSync(at, 'new', options),
    open: inPlace,
    mkdir(at) {
      perms.mkdirExactSync(dirname(at), { recursive: true, ...options });
      perms.writeFileExactSync(at, 'new');
    },
  }[call];
  const accessOfOthers = async () => {
    const ask = () => [perms.canReadSync(path), perms.canWriteSync(path)];
    return [await as(users[1], ask), await as(users[2], ask)];
  };

  const before = await accessOfOthers();
  const followed = [];
  let at = path;
  let error = await as(me, () => job(at));
  const { code } = error;
  // Advice may lead to a second message, as "chown" does when the mode is wrong too.
  while (error?.code && followed.length < 2) {
    const pattern =
      /(have root|To allow it,) run: (.*)|use (openExact|fs\.writeFile)|Pass existing: 'fix'|inside it|verify: false/;
    const [advice = 'elsewhere', runner, command, api] = pattern.exec(error.message) ?? [];
    followed.push(api ?? command?.split(' ')[0] ?? advice);
    if (command) execSync(command, { uid: runner === 'have root' ? 0 : me.uid });
    if (advice === "Pass existing: 'fix'") options = { ...options, existing: 'fix' };
    if (advice === 'inside it') at = `${dirname(path)}/own/f`;
    if (advice === 'elsewhere' && /Choose (another|a) (path|name)/.test(error.message))
      at = 'home/app/f';
    const step = { openExact: inPlace, 'fs.writeFile': (at) => fs.writeFileSync(at, 'new') }[api];
    if (at === 'home/app/f' && call !== 'mkdir') await as(me, () => fs.mkdirSync('home/app'));
    error = await as(me, () => void (step ?? job)(at));
  }
  const content = error ? error.message : fs.readFileSync(at, 'utf8');
  return { code, followed, content, before, after: await accessOfOthers() };
}

const own = (uid, gid, mode, path) => `chown ${uid}:${gid} ${path}; chmod ${mode} ${path}`;
const fileOf = (uid, gid, mode) => `echo old >d/f; ${own(uid, gid, mode, 'd/f')}`;
const TEAM_DIRECTORY = own(0, TEAM, 775, 'd');
const COLLEAGUES_FILE = `${TEAM_DIRECTORY}; ${fileOf(COLLEAGUE, TEAM, 664)}`;
const READ_ONLY_STORE = `mkdir store; echo old >store/f; mount --bind -o ro store store
  ${own(ME, ME, 755, 'd')}; ln -s ../store/f d/f`;
const MOUNTED_FILE = (mode) =>
  `${own(ME, ME, 755, 'd')}; touch real d/f; ${own(ME, ME, mode, 'real')}; mount --bind real d/f`;
const PRESERVE = { preserve: true };
const NO_FOWNER = {
  caller: 'root',
  wrapper: ['setpriv', '--bounding-set=-fowner', '--inh-caps=-fowner'],
};

// In each, "d" starts as root's directory with mode 755, and the call concerns d/f.
const SITUATIONS = [
  ["root's file in root's directory", fileOf(0, 0, 644), 'write', {}, 'EACCES', ['elsewhere']],
  [
    'a link into a read-only store',
    READ_ONLY_STORE,
    'write',
    { followSymlinks: true },
    'EROFS',
    ['elsewhere'],
  ],
  ["my file in root's directory", fileOf(ME, ME, 600), 'write', {}, 'EACCES', ['openExact']],
  [
    "my shared file in root's directory",
    fileOf(ME, TEAM, 660),
    'write',
    PRESERVE,
    'EACCES',
    ['fs.writeFile'],
  ],
  ['my directory with mode 555', own(ME, ME, 555, 'd'), 'write', {}, 'EACCES', ['chmod']],
  ['my file with mode 400', fileOf(ME, ME, 400), 'open', {}, 'EACCES', ['chmod']],
  ["a write to root's volume", 'true', 'write', {}, 'EACCES', ['chown']],
  ["an open in root's volume", 'true', 'open', {}, 'EACCES', ['chown']],
  [
    "a check of root's volume",
    'true',
    'mkdir',
    {},
    'ERR_MODE_NOT_APPLIED',
    ['chown', "Pass existing: 'fix'"],
  ],
  ["a fix of root's volume", 'true', 'mkdir', { existing: 'fix' }, 'EPERM', ['chown']],
  [
    'a fix of a shared directory',
    'chmod 1777 d',
    'mkdir',
    { existing: 'fix' },
    'EPERM',
    ['inside it'],
  ],
  [
    'a check of a shared directory',
    'chmod 1777 d',
    'mkdir',
    {},
    'ERR_MODE_NOT_APPLIED',
    ['inside it'],
  ],
  [
    "a fix of a colleague's directory",
    own(COLLEAGUE, TEAM, 775, 'd'),
    'mkdir',
    { existing: 'fix' },
    'EPERM',
    ['elsewhere'],
  ],
  ["preserve on a colleague's file", COLLEAGUES_FILE, 'write', PRESERVE, 'EPERM', ['fs.writeFile']],
  ["openExact on a colleague's file", COLLEAGUES_FILE, 'open', {}, 'EPERM', ['fs.writeFile']],
  [
    "a shared mode on a colleague's file",
    COLLEAGUES_FILE,
    'open',
    { mode: 0o660 },
    'EPERM',
    ['fs.writeFile'],
  ],
  [
    "preserve on a colleague's read-only file",
    `${TEAM_DIRECTORY}; ${fileOf(COLLEAGUE, TEAM, 644)}`,
    'write',
    PRESERVE,
    'EPERM',
    ['elsewhere'],
  ],
  [
    "a stranger's file in a sticky directory",
    `chmod 1777 d; ${fileOf(STRANGER, STRANGER, 666)}`,
    'write',
    {},
    'EPERM',
    ['elsewhere'],
  ],
  ['a private file that is a mount point', MOUNTED_FILE(600), 'write', {}, 'EBUSY', ['openExact']],
  [
    'a public file that is a mount point',
    MOUNTED_FILE(644),
    'write',
    PRESERVE,
    'EBUSY',
    ['fs.writeFile'],
  ],
  [
    'root without CAP_FOWNER',
    fileOf(COLLEAGUE, TEAM, 644),
    'write',
    PRESERVE,
    'EPERM',
    ['fs.writeFile'],
    NO_FOWNER,
  ],
  [
    'root without CAP_FOWNER or verify',
    fileOf(COLLEAGUE, TEAM, 644),
    'write',
    { ...PRESERVE, verify: false },
    'EPERM',
    ['fs.writeFile'],
    NO_FOWNER,
  ],
];

const USERS = [
  { uid: ME, groups: [TEAM] },
  { uid: COLLEAGUE, groups: [TEAM] },
  { uid: STRANGER, groups: [] },
];

for (const [name, setUp, call, options, code, followed, { caller, wrapper } = {}] of SITUATIONS) {
  test(`the advice works for ${name}`, needs('mounts', 'root', 'setpriv'), (t) => {
    const mount = `cd "$1"; umask 022; mkdir d home; ${own(ME, ME, 700, 'home')}; ${setUp}`;
    const situation = { call, path: 'd/f', options, caller };
    const { before, after, ...result } = inChild(
      followAdvice,
      [scratch(t, 0o755), situation, USERS],
      { mount, wrapper },
    );
    assert.deepEqual(result, { code, followed, content: 'new' });
    assert.deepEqual(after, before);
  });
}

test('nobody is advised to take over a directory of the system', needs('mounts', 'root'), (t) => {
  const body = async ({ perms, attempt }) => {
    perms.getUmask();
    process.seteuid(4001);
    const { message } = await attempt(() => perms.writeFileExactSync('/mnt/f', ''));
    return message;
  };
  // The test's own directory hides /mnt in the private mount namespace.
  const message = inChild(body, [scratch(t, 0o755)], { mount: 'mount --bind "$1" /mnt' });
  assert.match(message, /you own$/);
});

// --- Obstacles that any function can meet

/** Each public function that takes a path, with its other arguments. */
const FUNCTIONS = {
  auditPrivate: [],
  canExecute: [],
  canRead: [],
  canWrite: [],
  chmod: ['u+x'],
  chmodTree: ['u+x'],
  ensureExecutable: [],
  explainAccess: ['write'],
  makePrivate: [],
  mkdirExact: [{ existing: 'fix' }],
  openExact: ['a'],
  readPrivate: [],
  setExecutable: [],
  setReadOnly: [],
  setReadable: [],
  setWritable: [],
  writeFileExact: ['new'],
};
const except = (pattern) => Object.keys(FUNCTIONS).filter((name) => !pattern.test(name));
const ALL_THAT_FAIL = except(/^can/);
const ALL_THAT_CHANGE = except(/^(can|audit|explain|read)/);

/**
 * Runs in the child. For each function, it sets the obstacle up at home/NAME, makes the call, follows
 * the advice once and calls again. Returns the two results, and whether `cause` was named.
 */
async function meetObstacle({ perms, require, attempt }, base, calls, obstacle) {
  const { execSync } = require('node:child_process');
  const { uid, setUp, path, cause, step } = obstacle;
  const results = {};
  perms.getUmask();
  for (const [name, args] of calls) {
    const cwd = `${base}/home/${name}`;
    const make = name === 'mkdirExact' ? 'mkdir -m 750' : 'install -m 640 /bin/true';
    execSync(`install -d -o ${uid} -g ${uid} ${cwd}; cd ${cwd}; make() { ${make} $1; }; ${setUp}`);
    const call = async (at) => {
      process.setegid(uid);
      process.seteuid(uid);
      const result = await attempt(() => perms[`${name}Sync`](`${cwd}/${at}`, ...args));
      process.seteuid(0);
      process.setegid(0);
      return result?.errors?.[0] ?? result?.findings?.[0] ?? result?.finding ?? result;
    };
    const first = await call(path);
    const [, command = step] = /have root run: (.*)/.exec(first.message) ?? [null, first.fix];
    const [, instead = path] = /which is '.*?(app.*)'/.exec(first.message) ?? [];
    if (command) execSync(command, { cwd });
    const { code = 'ok' } = (await call(instead)) ?? {};
    results[name] = [first.message.includes(cause) || first.message, code];
  }
  return results;
}

const MINE = `make f; chown ${ME}:${ME} f`;
const OBSTACLES = {
  'directories that a run under sudo has left': {
    functions: except(/^(can|audit)/),
    setUp: 'mkdir -m 700 config config/app; make config/app/f; chmod go= config/app/f',
    path: 'config/app/f',
    cause: 'sudo',
  },
  'an immutable file': {
    functions: ALL_THAT_CHANGE,
    setUp: `${MINE}; chattr +i f`,
    path: 'f',
    cause: 'chattr -i',
  },
  'an append-only file': {
    functions: ALL_THAT_CHANGE,
    setUp: `${MINE}; chattr +a f`,
    path: 'f',
    cause: 'chattr -a',
  },
  "root's file in a directory of mine": {
    functions: except(/^(can|audit|explain|read|write|mkdir)/),
    setUp: 'make f',
    path: 'f',
    cause: `chown ${ME}:${ME}`,
  },
  'a file where a directory should be': {
    functions: ALL_THAT_FAIL,
    setUp: 'touch d',
    path: 'd/f',
    cause: "d' is not a directory",
    step: `rm d; mkdir d; case $PWD in *mkdirExact) ;; *) install -m 700 /bin/true d/f; esac; chown -R ${ME} d`,
  },
  'an Electron archive': {
    functions: except(/^(can|ensure)/),
    setUp: `touch app.asar; mkdir app.asar.unpacked; make app.asar.unpacked/f; chmod go= app.asar.unpacked/f; chown -R ${ME} .`,
    path: 'app.asar/f',
    cause: 'Electron archive',
  },
  'a name that is too long': {
    functions: Object.keys(FUNCTIONS),
    setUp: 'true',
    path: 'n'.repeat(300),
    cause: 'longer than the system allows',
    staysFailed: true,
  },
};

test('the obstacles cover every public function that takes a path', () => {
  const twins = Object.keys(perms).filter((name) => `${name}Sync` in perms);
  assert.deepEqual(twins, Object.keys(FUNCTIONS));
});

for (const [name, { functions, staysFailed, ...obstacle }] of Object.entries(OBSTACLES)) {
  test(
    `every function names the cause and a step for ${name}`,
    needs('mounts', 'root', 'chattr'),
    (t) => {
      const calls = functions.map((one) => [one, FUNCTIONS[one]]);
      // The flags would keep the test's directory from being removed, so the files are on a tmpfs.
      const mount = 'mount -t tmpfs -o mode=755 none "$1"; umask 022';
      const results = inChild(meetObstacle, [scratch(t), calls, { ...obstacle, uid: ME }], {
        mount,
      });
      for (const [one, [named, second]] of Object.entries(results))
        assert.deepEqual([named, second === 'ok'], [true, !staysFailed], `${one}: ${second}`);
    },
  );
}

test(
  'root without its capabilities is told so, and is advised no command that would fail',
  needs('root', 'linux', 'setpriv'),
  (t) => {
    const path = file(scratch(t), 'helper', 0o644, '#!/bin/sh\n');
    fs.chownSync(path, ME, ME);
    const body = async ({ perms, attempt }, path) => [
      await attempt(() => perms.ensureExecutable(path)),
      await attempt(() => perms.chmod(path, 'a+x')),
      (await perms.explainAccess(path, 'execute')).finding,
    ];
    const wrapper = (kept) => ['setpriv', `--bounding-set=-all${kept}`, '--inh-caps=-all'];
    for (const { message, fix } of inChild(body, [path], { wrapper: wrapper('') }))
      assert.deepEqual([message.includes('CAP_FOWNER'), fix], [true, undefined], message);
    const [{ changed }] = inChild(body, [path], { wrapper: wrapper(',+fowner') });
    assert.equal(changed, true);
  },
);

test('the wrong type of file at the path is named', needs('posix'), (t) => {
  const folder = scratch(t);
  const [path, dangling] = [file(folder, 'f'), link(folder, 'l', 'none')];
  for (const [call, code, cause] of [
    [() => perms.writeFileExactSync(folder, ''), 'EISDIR', /is a directory/],
    [() => perms.writeFileExactSync(`${folder}/none/f`, ''), 'ENOENT', /none' does not exist/],
    [() => perms.mkdirExactSync(path, { recursive: true }), 'EEXIST', /not a directory/],
    [() => perms.mkdirExactSync(folder), 'EEXIST', /existing: 'check'/],
    [() => perms.mkdirExactSync(dangling, { recursive: true }), 'EEXIST', /is a link/],
    [() => perms.chmodSync(dangling, 'u+x'), 'ENOENT', /is a link/],
  ])
    assert.throws(call, { code, message: cause });
});
