// Broken and unusual surroundings: each call gives the right result or a clear error.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { giveAway, inChild, kernelHelper, NO_PROC, SYSCALL, ulimit } from '../helpers/children.mjs';
import { directory, file, link, plant, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

/** A folder `at` that holds a plain file, an executable one, a link and a subfolder. */
function fixture(t) {
  const folder = scratch(t, 0o755);
  const at = directory(folder, 'at');
  file(at, 'f', 0o644, 'old');
  file(at, 'x', 0o755, 'exit\n');
  link(at, 'l', file(folder, 'outside'));
  plant(directory(at, 'tree'), 10, 30);
  return folder;
}

// Makes every kind of call. Each result is 'ok' if the files bear it out, or else the error's code.
async function survey({ perms, fs, modeOf }, folder, starve) {
  const at = `${folder}/at`;
  const names = () => fs.readdirSync(at).filter((name) => name.endsWith('.tmp'));
  const hogged = [];
  const results = {};
  const check = async (name, call, holds) => {
    try {
      while (starve) hogged.push(fs.openSync('/dev/null'));
    } catch {}
    let value;
    try {
      value = await call();
    } catch (error) {
      results[name] = error.errors
        ? `tree: ${[...new Set(error.errors.map(({ code }) => code))].sort()}`
        : error.code;
    }
    while (hogged.length > 0) fs.closeSync(hogged.pop());
    results[name] ??= typeof value === 'string' ? value : holds(value) ? 'ok' : 'WRONG';
  };
  process.umask(0o022);
  perms.canReadSync(at);
  const codes = ({ findings }) => [...new Set(findings.map(({ code }) => code))].sort().join();
  const cause = ({ finding }) => finding?.code ?? 'allowed';
  await check('umask', perms.getUmask, (mask) => mask === 0o022);
  await check('write?', () => cause(perms.explainAccessSync(`${at}/f`, 'write')));
  await check('run?', () => cause(perms.explainAccessSync(`${at}/x`, 'execute')));
  await check('audit', () => codes(perms.auditPrivateSync(`${at}/tree`, { recursive: true })));
  await check(
    'skip',
    () => perms.chmodSync(`${at}/f`, 0o644, { skipUnchanged: true }),
    ({ changed }) => !changed,
  );
  await check(
    'ready',
    () => perms.ensureExecutableSync(`${at}/x`),
    ({ changed }) => !changed,
  );
  await check(
    'repair',
    () => perms.ensureExecutableSync(`${at}/f`),
    () => modeOf(`${at}/f`) === 0o755,
  );
  await check(
    'chmod',
    () => perms.chmod(`${at}/f`, 0o640),
    () => modeOf(`${at}/f`) === 0o640,
  );
  await check(
    'noFollow',
    () => perms.chmodSync(`${at}/f`, 0o604, { followSymlinks: false }),
    () => modeOf(`${at}/f`) === 0o604,
  );
  await check(
    'link',
    () => perms.chmodSync(`${at}/l`, 0o600, { followSymlinks: false }),
    () => false,
  );
  await check(
    'tree',
    () => perms.chmodTree(`${at}/tree`, 0o750, { threads: 4 }),
    () => modeOf(`${at}/tree/d9/f9`) === 0o750,
  );
  await check(
    'private',
    () => perms.makePrivateSync(`${at}/tree`, { recursive: true }),
    () => modeOf(`${at}/tree/d9/f9`) === 0o700,
  );
  await check(
    'mkdir',
    () => perms.mkdirExactSync(`${at}/d`, { mode: '777' }),
    () => modeOf(`${at}/d`) === 0o777,
  );
  await check(
    'write',
    () => perms.writeFileExactSync(`${at}/f`, 'new'.repeat(400_000), { mode: 0o660 }),
    () => modeOf(`${at}/f`) === 0o660,
  );
  const content = fs.readFileSync(`${at}/f`, 'utf8').slice(0, 3);
  results.tidy =
    names().length === 0 &&
    modeOf(`${folder}/outside`) === 0o644 &&
    content === (results.write === 'ok' ? 'new' : 'old');
  return results;
}

const HEALTHY = {
  ...Object.fromEntries(
    'umask skip ready repair chmod noFollow tree private mkdir write'
      .split(' ')
      .map((name) => [name, 'ok']),
  ),
  'write?': 'allowed',
  'run?': 'allowed',
  audit: 'open-mode',
  link: 'ENOTSUP',
  tidy: true,
};
const failing = (code, names) =>
  Object.fromEntries(
    names
      .split(' ')
      .map((name) => [name, ['tree', 'private'].includes(name) ? `tree: ${code}` : code]),
  );
const CHANGES = 'repair chmod noFollow tree private mkdir write';
const onto = (mount) => `cp -a "$1/at" "$1/copy"; ${mount} "$1/at"; cp -a "$1/copy/." "$1/at"`;
const image = (kind) =>
  `truncate -s 320M "$1/image"; mkfs.${kind} -q "$1/image" >/dev/null; ${onto('mount -o loop "$1/image"')}`;

for (const [name, requires, mount, differences, env] of [
  ['tmpfs', [], onto('mount -t tmpfs none'), {}],
  ['xfs', ['loop', 'mkfs.xfs'], image('xfs'), {}],
  ['btrfs', ['loop', 'mkfs.btrfs'], image('btrfs'), {}],
  ['a filesystem with no ACLs', [], onto('mount -t ramfs none'), {}],
  [
    'a mount that ignores chmod',
    ['fuse', 'bindfs'],
    'bindfs --chmod-ignore "$1/at" "$1/at"',
    failing('ERR_MODE_NOT_APPLIED', CHANGES),
  ],
  [
    'a read-only mount',
    [],
    'mount --bind -o ro "$1/at" "$1/at"',
    {
      // fchmodat2 checks the mount first. Without that call, the addon itself refuses a link.
      ...failing('EROFS', needs('bare').skip ? CHANGES : `${CHANGES} link`),
      'write?': 'read-only-mount',
    },
  ],
  [
    'a noexec mount',
    [],
    onto('mount -t tmpfs -o noexec none'),
    { ...failing('EACCES', 'ready repair'), 'run?': 'noexec-mount' },
  ],
  ['a full disk', [], onto('mount -t tmpfs -o size=256k none'), { write: 'ENOSPC' }],
  [
    'an immutable file',
    ['chattr'],
    `${onto('mount -t tmpfs none')}; chattr +i "$1/at/f"`,
    { ...failing('EPERM', 'repair chmod noFollow write'), 'write?': 'immutable' },
  ],
  [
    'an append-only directory',
    ['chattr'],
    `${onto('mount -t tmpfs none')}; chattr +a "$1/at"`,
    { write: 'EPERM' },
  ],
  ['no /proc', ['unsanitized', 'getxattrat'], NO_PROC, {}, { POSIX_PERMS_OPTIONAL_SYSCALLS: '1' }],
  [
    'neither /proc nor fchmodat2',
    ['unsanitized'],
    `${NO_PROC}; mkdir -p /proc/self/fd; for n in $(seq 3 60); do ln -s "$1/outside" /proc/self/fd/$n; done`,
    { ...failing('ENOSYS', 'noFollow tree private'), audit: 'not-inspected,open-mode' },
    { POSIX_PERMS_OPTIONAL_SYSCALLS: '0' },
  ],
]) {
  test(`every call under ${name}`, needs('mounts', ...requires), (t) => {
    assert.deepEqual(inChild(survey, [fixture(t)], { mount, env }), { ...HEALTHY, ...differences });
  });
}

for (const [answer, vouched] of [['kill'], ['eperm', '1'], ['enosys', '1']]) {
  test(
    `every call under a seccomp filter that answers new calls with ${answer}`,
    needs('linux', 'cc'),
    (t) => {
      const calls = [...SYSCALL.newest, SYSCALL.unshare];
      const wrapper = [kernelHelper(scratch(t)), 'filter', answer, calls.join()];
      const env = { POSIX_PERMS_OPTIONAL_SYSCALLS: vouched };
      assert.deepEqual(inChild(survey, [fixture(t)], { wrapper, env }), HEALTHY);
    },
  );
}

test('every call with no descriptors to be had', needs('fchmodat2', 'unsanitized'), (t) => {
  const env = { POSIX_PERMS_OPTIONAL_SYSCALLS: '1' };
  assert.deepEqual(inChild(survey, [fixture(t), true], { wrapper: ulimit('-n 64'), env }), {
    ...HEALTHY,
    ...failing('EMFILE', 'run? tree private write'),
    audit: 'not-inspected,open-mode',
  });
});

test(
  'a walk with only a few descriptors left still finishes',
  needs('linux', 'unsanitized'),
  (t) => {
    const root = scratch(t);
    for (let at = 0; at < 8; at++) plant(directory(root, `${at}/${'d/'.repeat(20)}`), 5, 20);
    const body = ({ perms, fs }, root) => {
      perms.getUmask();
      const hogged = [];
      try {
        for (;;) hogged.push(fs.openSync('/dev/null'));
      } catch {}
      for (const fd of hogged.splice(-5)) fs.closeSync(fd);
      const { visited, changed } = perms.chmodTreeSync(root, 0o711, { threads: 8 });
      return [visited, changed];
    };
    assert.deepEqual(inChild(body, [root], { wrapper: ulimit('-n 256') }), [1009, 1009]);
  },
);

test(
  'a walk works with no threads to be had',
  needs('linux', 'prlimit', 'unsanitized', 'user'),
  (t) => {
    const root = scratch(t);
    const entries = plant(root, 30, 30);
    giveAway(root);
    const body = async ({ perms, fs, require }, root) => {
      await fs.promises.stat(root); // Node's own pool starts here, and would abort if it could not.
      const { execFileSync, spawnSync } = require('node:child_process');
      execFileSync('prlimit', [`--pid=${process.pid}`, '--nproc=1']);
      return [
        spawnSync('true').error?.code,
        (await perms.chmodTree(root, 0o711, { threads: 8 })).changed,
      ];
    };
    assert.deepEqual(inChild(body, [root], { user: true }), ['EAGAIN', entries]);
  },
);

test('the fix for an immutable file works', needs('mounts', 'chattr'), (t) => {
  const body = ({ perms, require }, folder) => {
    require('node:child_process').execSync(
      perms.explainAccessSync(`${folder}/f`, 'write').finding.fix,
    );
    return perms.canWriteSync(`${folder}/f`);
  };
  assert.equal(
    inChild(body, [scratch(t)], {
      mount: 'mount -t tmpfs none "$1"; touch "$1/f"; chattr +i "$1/f"',
    }),
    true,
  );
});

test(
  'a mount that ignores chmod is named as the likely cause',
  needs('mounts', 'fuse', 'bindfs'),
  (t) => {
    const folder = scratch(t);
    const path = file(folder, 'f');
    const body = ({ perms, attempt }, folder) => attempt(() => perms.chmod(`${folder}/f`, 'go='));
    const { message, ...rest } = inChild(body, [folder], {
      mount: 'bindfs --chmod-ignore "$1" "$1"',
    });
    assert.deepEqual(rest, { code: 'ERR_MODE_NOT_APPLIED', requested: 0o600, actual: 0o644, path });
    assert.match(message, /filesystem ignored/);
  },
);

test(
  'every call without /proc, in a Node started by its bare name',
  needs('mounts', 'unsanitized', 'getxattrat'),
  (t) => {
    const node = ['bash', '-c', 'exec -a node "$0" "$@"', process.execPath];
    const options = { mount: NO_PROC, node, env: { POSIX_PERMS_OPTIONAL_SYSCALLS: '1' } };
    assert.equal(
      inChild(() => process.execPath, [], options),
      'node',
    );
    assert.deepEqual(inChild(survey, [fixture(t)], options), HEALTHY);
  },
);
