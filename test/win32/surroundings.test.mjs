// The real binary on real files, with surroundings.cc standing in for what Wine lacks.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import * as perms from 'posix-perms';
import { ADDON } from '../helpers/children.mjs';
import { directory, file, modeOf, plant, read, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const MODEL = process.env.POSIX_PERMS_TEST_MODEL;
const modelled = MODEL ? {} : { skip: 'needs the model that check-wine.mjs builds' };
if (MODEL) for (const binary of [ADDON, MODEL]) createRequire(import.meta.url)(binary);

function surround(t, name) {
  process.env.POSIX_PERMS_TEST_SURROUNDING = name;
  t.after(() => delete process.env.POSIX_PERMS_TEST_SURROUNDING);
  return scratch(t);
}

test("in a Store app's folder, a file is renamed by its real name", modelled, (t) => {
  // Nothing can be deleted here, so a copy could not pass for the rename.
  const folder = surround(t, 'redirected');
  const path = join(folder, 'token');
  for (const data of ['new', 'replaced']) {
    perms.writeFileExactSync(path, data);
    assert.deepEqual([fs.readdirSync(folder), read(path)], [['token'], data]);
  }
  assert.equal(perms.auditPrivateSync(path).private, true);
});

test(
  'a copy that fails once the old file is gone leaves the new data, and says where',
  modelled,
  (t) => {
    const folder = surround(t, 'failing copy');
    const path = join(folder, 'token');
    assert.throws(() => perms.writeFileExactSync(path, 'new'), { code: 'EIO' });
    assert.deepEqual(fs.readdirSync(folder), []);

    file(folder, 'token', 0o644, 'old');
    assert.throws(
      () => perms.writeFileExactSync(path, 'new'),
      ({ code, message }) => code === 'EIO' && message.includes(fs.readdirSync(folder)[0]),
    );
    assert.deepEqual(
      fs.readdirSync(folder).map((name) => read(join(folder, name))),
      ['new'],
    );
  },
);

test('an incomplete copy at the path is not mistaken for the old file', modelled, (t) => {
  const folder = surround(t, 'stuck copy');
  const path = file(folder, 'token', 0o644, 'old');
  const kept = () => fs.readdirSync(folder).find((name) => name !== 'token');
  assert.throws(
    () => perms.writeFileExactSync(path, 'new'),
    ({ code, message }) => code === 'EIO' && message.includes(kept()),
  );
  assert.deepEqual([read(path), read(join(folder, kept()))], ['', 'new']);
});

test(
  'where a copy stands in for the rename, no old reader sees the new data',
  modelled,
  async (t) => {
    const folder = surround(t, 'no rename');
    const path = file(folder, 'f', 0o644, 'old');
    const reader = fs.openSync(path);
    await assert.rejects(perms.writeFileExact(path, 'secret'), { code: 'EBUSY' });
    assert.deepEqual([fs.readdirSync(folder), read(reader)], [['f'], 'old']);
    setTimeout(() => fs.closeSync(reader), 200);
    await perms.writeFileExact(path, 'secret');
    assert.deepEqual([fs.readdirSync(folder), read(path)], [['f'], 'secret']);
  },
);

test('a file that cannot be removed by name is removed through its handle', modelled, (t) => {
  const folder = surround(t, 'no delete');
  const path = file(folder, 'f', 0o644, 'old');
  for (const mode of [0o600, 0o400]) {
    assert.throws(() => perms.writeFileExactSync(path, 'new', { mode }), { code: 'EPERM' });
    assert.deepEqual([fs.readdirSync(folder), read(path)], [['f'], 'old']);
  }
});

test("on another account's share, privacy fails, leaves nothing and says why", modelled, (t) => {
  const folder = surround(t, 'other account');
  const path = join(folder, 'new');
  for (const create of [
    () => perms.writeFileExactSync(path, 'secret'),
    () => perms.openExactSync(path, 'w'),
    () => perms.mkdirExactSync(path),
  ]) {
    assert.throws(create, { code: 'EPERM', message: /share.*group or other bits/ });
    assert.deepEqual(fs.readdirSync(folder), []);
  }
  perms.writeFileExactSync(path, 'shared', { mode: 0o644 });
  assert.throws(() => perms.makePrivateSync(path), { code: 'EPERM', message: /takeown/ });
});

test('a reader does not hold up a write where renames can be as in POSIX', modelled, (t) => {
  const path = file(surround(t, 'posix rename'), 'f', 0o644, 'old');
  const reader = fs.openSync(path);
  try {
    perms.writeFileExactSync(path, 'new');
    assert.deepEqual([read(reader), read(path)], ['old', 'new']);
  } finally {
    fs.closeSync(reader);
  }
});

test(
  'a read-only file that is held for a moment is never made writable',
  MODEL ? {} : needs('ntfs'),
  async (t) => {
    const folder = surround(t, 'newest rename');
    const [path, twin] = [file(folder, 'f', 0o444, 'old'), join(folder, 'twin')];
    fs.linkSync(path, twin);
    const UV_FS_O_EXLOCK = 0x10000000;
    const fd = fs.openSync(path, UV_FS_O_EXLOCK);
    setTimeout(() => fs.closeSync(fd), 500);
    await perms.writeFileExact(path, 'new');
    assert.deepEqual([read(path), read(twin), modeOf(twin)], ['new', 'old', 0o444]);
  },
);

for (const ids of ['zero ids', 'unstable ids', 'wide ids']) {
  test(`files are told apart on a volume with ${ids}`, modelled, async (t) => {
    const root = surround(t, ids);
    const visited = plant(root, 3, 3);
    assert.deepEqual(await perms.chmodTree(root, 'a-w', { followSymlinks: 'always' }), {
      visited,
      changed: 9,
      skipped: 0,
      failed: 0,
    });
    await (await perms.openExact(join(root, 'log'), 'wx')).close();
    await perms.mkdirExact(join(root, 'd0'), { existing: 'fix' });
    assert.equal(perms.auditPrivateSync(join(root, 'd0')).private, true);
    const drive = root.slice(0, 3);
    assert.throws(() => perms.chmodTreeSync(drive.toLowerCase(), 'u+w', { dryRun: true }), {
      code: 'ERR_PRESERVE_ROOT',
    });
  });
}

test('a file that is waiting to be deleted is no failure in a walk', modelled, (t) => {
  const root = surround(t, 'delete pending');
  for (const name of ['doomed', 'f']) file(root, name);
  assert.deepEqual(perms.chmodTreeSync(root, 'a-w'), {
    visited: 2,
    changed: 1,
    skipped: 0,
    failed: 0,
  });
});

test('a file that is waiting to be deleted is missing, not forbidden', modelled, (t) => {
  const path = file(surround(t, 'delete pending'), 'doomed', 0o644, 'old');
  assert.throws(() => perms.chmodSync(path, 'a-w'), { code: 'ENOENT' });
  assert.equal(perms.explainAccessSync(path, 'read').finding.code, 'missing');
  perms.writeFileExactSync(path, 'new');
  assert.equal(read(path), 'new');
});

test('a file that another process is replacing is still preserved', modelled, (t) => {
  const path = file(surround(t, 'being replaced'), 'doomed', 0o600, 'old');
  perms.makePrivateSync(path);
  perms.writeFileExactSync(path, 'new', { preserve: true, mode: 0o644 });
  assert.deepEqual([read(path), perms.auditPrivateSync(path).private], ['new', true]);
});

test('an app execution alias can be run, though not read', modelled, (t) => {
  const path = file(surround(t, 'alias'), 'alias.exe', 0o644, 'MZ');
  assert.deepEqual([perms.canExecuteSync(path), perms.canReadSync(path)], [true, false]);
  assert.deepEqual(perms.explainAccessSync(path, 'execute'), { allowed: true });
  assert.deepEqual(perms.ensureExecutableSync(path), { path, changed: false });
});

test('preserve copies each stream that is listed', modelled, (t) => {
  const folder = surround(t, 'streams');
  const streams = directory(folder, 'streams');
  process.env.POSIX_PERMS_TEST_STREAMS = streams;
  const path = file(folder, 'f', 0o644, 'old');
  const stream = () => join(streams, `${fs.statSync(path, { bigint: true }).ino % 2n ** 32n}`);
  const [before, note] = [stream(), 'x'.repeat(200_000)];
  fs.writeFileSync(before, note);
  perms.writeFileExactSync(path, 'new', { preserve: true });
  assert.notEqual(stream(), before);
  assert.deepEqual([read(path), read(stream())], ['new', note]);
});

test('preserve replaces a file that an elevated run left to Administrators', modelled, (t) => {
  const path = file(surround(t, 'elevated'), 'f', 0o644, 'old');
  perms.writeFileExactSync(path, '', { preserve: true });
  assert.equal(read(path), '');
});

test('preserve does not take a file from any other owner', modelled, (t) => {
  const path = file(surround(t, "guest's file"), 'f', 0o644, 'old');
  assert.throws(() => perms.writeFileExactSync(path, '', { preserve: true }), { code: 'EPERM' });
  assert.equal(read(path), 'old');
});

test("a secret does not go to another user's file in an open directory", modelled, (t) => {
  const folder = surround(t, 'ProgramData');
  const path = file(folder, 'token', 0o644, 'old');
  for (const preserve of [true, 'owner']) {
    const refusal = { code: 'EPERM', path, message: /all users share.*fs\.writeFile/ };
    assert.throws(() => perms.writeFileExactSync(path, 'secret', { preserve }), refusal);
  }
  assert.deepEqual([fs.readdirSync(folder), read(path)], [['token'], 'old']);
  perms.writeFileExactSync(path, 'settings', { preserve: true, inherit: true });
  assert.equal(read(path), 'settings');
});

test("preserve: 'owner' works for a user who may only modify files", modelled, (t) => {
  process.env.POSIX_PERMS_TEST_RIGHTS = 'modify';
  t.after(() => delete process.env.POSIX_PERMS_TEST_RIGHTS);
  const save = (path) => perms.writeFileExactSync(path, '', { preserve: 'owner', inherit: true });
  for (const surrounding of ['elevated', 'other group']) {
    const path = file(surround(t, surrounding), 'f', 0o644, 'old');
    save(path);
    assert.equal(read(path), '', surrounding);
  }
  const path = file(surround(t, "guest's file"), 'f', 0o644, 'old');
  assert.throws(() => save(path), { code: 'EPERM' });
  assert.equal(read(path), 'old');
});

test('a share that has been dropped gives the codes of node:fs', modelled, (t) => {
  const folder = surround(t, 'dropped share');
  assert.throws(() => perms.chmodSync(join(folder, 'reset'), 'u+w'), { code: 'ECONNRESET' });
  assert.throws(() => perms.chmodSync(join(folder, 'slow'), 'u+w'), { code: 'ETIMEDOUT' });
});
