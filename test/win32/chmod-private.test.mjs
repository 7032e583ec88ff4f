// A chmod that shuts out the group and others sets the private DACL.

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { auditPrivateSync, chmodSync, chmodTreeSync } from 'posix-perms';
import { cli } from '../helpers/children.mjs';
import { directory, FORMS, file, read, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { icacls, openToEveryone } from '../helpers/windows.mjs';

const isOpen = (path) => auditPrivateSync(path).findings.some((one) => one.path === path);

/** Makes a directory pass for ProgramData, so that no real directory of the system is at stake. */
function asProgramData(t, path) {
  const before = process.env.ProgramData;
  process.env.ProgramData = path;
  t.after(() => Object.assign(process.env, { ProgramData: before }));
  return path;
}

for (const [form, api] of FORMS) {
  test(`a mode with no group or other bits makes a file private, once (${form})`, async (t) => {
    const folder = openToEveryone(scratch(t));
    for (const [mode, after] of [
      [0o600, 0o666],
      [0o400, 0o444],
      ['go-rwx', 0o666],
      ['u=rw,go=', 0o666],
    ]) {
      const path = file(folder, `${mode}`);
      assert.equal(isOpen(path), true);
      assert.deepEqual(await api.chmod(path, mode), { before: 0o666, after, changed: true });
      assert.deepEqual([isOpen(path), (await api.chmod(path, mode)).changed], [false, false]);
    }
    const handle = await fs.promises.open(file(folder, 'open'));
    await api.chmod(handle, 0o600, { skipUnchanged: true }).finally(() => handle.close());
    assert.equal(isOpen(join(folder, 'open')), false);
  });

  test(`no other mode touches the DACL (${form})`, async (t) => {
    const folder = openToEveryone(scratch(t));
    const [open, secret] = [file(folder, 'open'), file(folder, 'secret')];
    await api.makePrivate(secret);
    for (const mode of ['+x', 'go-r', 0o640, 0o777, fs.statSync(secret).mode]) {
      for (const path of [open, secret]) assert.equal((await api.chmod(path, mode)).changed, false);
    }
    assert.deepEqual([open, secret].map(isOpen), [true, false]);
  });

  test(`a walk sets the DACL by the mode for each type, and a dry run reports it (${form})`, async (t) => {
    const root = openToEveryone(scratch(t));
    const paths = [directory(root, 'd'), file(root, 'd/f'), file(root, 'spared')];
    const mode = { files: 0o600, directories: 0o755 };
    const changed = async (options) =>
      (await api.chmodTree(root, mode, { exclude: ['spared'], ...options })).changed;
    assert.deepEqual([await changed({ dryRun: true }), paths.map(isOpen)], [1, [true, true, true]]);
    assert.deepEqual([await changed(), paths.map(isOpen)], [1, [true, false, true]]);
    assert.deepEqual([await changed({ dryRun: true }), await changed()], [0, 0]);
    await api.chmodTree(root, 'go=');
    assert.deepEqual([root, ...paths].map(isOpen), [false, false, false, false]);
  });

  test(`a shared directory is not given the private DACL (${form})`, async (t) => {
    const root = openToEveryone(scratch(t));
    const shared = asProgramData(t, directory(root, 'shared'));
    const inside = file(shared, 'f');
    const refusal = { code: 'EPERM', path: shared };
    await assert.rejects(api.chmod(shared, 0o700), refusal);
    await assert.rejects(api.chmodTree(shared, 'go=', { preserveRoot: false }), refusal);
    await assert.rejects(api.chmodTree(root, 'go='), ({ errors }) => errors[0].path === shared);
    assert.deepEqual([shared, inside].map(isOpen), [true, true]);
    await api.chmod(shared, 0o755);
    assert.equal((await api.chmodTree(shared, { files: 0o600 })).changed, 1);
  });

  test(
    `on a volume without ACLs, a private mode needs verify: false (${form})`,
    needs('fat'),
    async (t) => {
      const volume = process.env.POSIX_PERMS_TEST_FAT;
      const folder = fs.mkdtempSync(join(volume, 'pp-'));
      t.after(() => fs.rmSync(folder, { recursive: true }));
      const path = file(folder, 'f');
      await assert.rejects(api.chmod(path, 0o600), { code: 'ERR_MODE_NOT_APPLIED' });
      await assert.rejects(api.chmodTree(folder, 'go='), { code: 'ERR_TREE_INCOMPLETE' });
      assert.equal((await api.chmod(path, 0o600, { verify: false })).changed, false);
      // This volume has no DACL to set, so its root is safe to try.
      await assert.rejects(api.chmod(volume, 0o700, { verify: false }), { code: 'EPERM' });
      const root = await fs.promises.open(volume);
      const change = api.chmod(root, 0o700, { verify: false }).finally(() => root.close());
      await assert.rejects(change, { code: 'EPERM' });
    },
  );
}

test('ProgramData is spared in a process that has an environment of its own', (t) => {
  const drive = openToEveryone(scratch(t));
  const before = { ...process.env };
  t.after(() => Object.assign(process.env, before));
  for (const name of ['ProgramData', 'ProgramFiles', 'PUBLIC']) delete process.env[name];
  process.env.SystemDrive = drive;
  for (const name of ['ProgramData', 'Program Files', 'Users', 'Users/other'])
    assert.throws(() => chmodSync(directory(drive, name), 0o700), { code: 'EPERM' }, name);
});

test('a DACL that is stricter than ours is kept', needs('ntfs'), (t) => {
  const path = file(scratch(t), 'key');
  icacls(path, '/inheritance:r', '/grant:r', `${process.env.USERNAME}:(F)`);
  const entries = () => execFileSync('icacls', [path], { encoding: 'utf8' });
  const before = entries();
  assert.deepEqual([chmodSync(path, 0o600).changed, entries()], [false, before]);
});

test('a private directory closes the files that a walk leaves alone', needs('ntfs'), (t) => {
  for (const [mode, options] of [[{ directories: 0o700 }], ['go=', { maxDepth: 1 }]]) {
    const root = openToEveryone(scratch(t));
    const path = file(directory(root, 'd'), 'f');
    chmodTreeSync(root, mode, options);
    assert.equal(isOpen(path), false);
  }
});

test('the command makes a file private, and --check reports one that is not', (t) => {
  const cwd = openToEveryone(scratch(t));
  const [path, log] = [file(cwd, 'token'), join(cwd, 'log')];
  const fd = fs.openSync(log, 'w');
  const run = (option) =>
    cli(['chmod', option, '600', 'token'], { cwd, stdio: ['ignore', fd, fd] }).status;
  assert.deepEqual(['--check', '-c', '--check'].map(run), [1, 0, 0]);
  fs.closeSync(fd);
  assert.deepEqual(
    [isOpen(path), read(log)],
    [false, "'token' is not private\n'token' was made private\n"],
  );
});
