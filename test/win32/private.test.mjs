// DACLs on real files.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { createPackageWithOptions } from '@electron/asar';
import {
  auditPrivateSync,
  ensureExecutableSync,
  makePrivateSync,
  mkdirExactSync,
  writeFileExact,
  writeFileExactSync,
} from 'posix-perms';
import { directory, FORMS, file, modeOf, plant, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { icacls, openToEveryone } from '../helpers/windows.mjs';

const codes = (path, options) => [
  ...new Set(auditPrivateSync(path, options).findings.map(({ code }) => code)),
];

for (const [form, api] of FORMS) {
  test(`a private mode gives a private DACL, and another inherits (${form})`, async (t) => {
    const folder = openToEveryone(scratch(t));
    const [token, shared, sub] = ['token', 'shared', 'a/b'].map((name) => join(folder, name));
    file(folder, 'token');
    assert.deepEqual(codes(token), ['acl-entry']);

    await api.writeFileExact(token, 'first', { mode: 0o400 });
    assert.equal(modeOf(token), 0o444);
    await api.writeFileExact(token, 'second');
    await assert.rejects(api.writeFileExact(token, 'third', { overwrite: false }), {
      code: 'EEXIST',
    });
    await api.writeFileExact(shared, 'x', { mode: 0o644 });
    for (const _ of ['made', 'found']) await api.mkdirExact(sub, { recursive: true });
    assert.deepEqual(
      [token, shared, sub].map((path) => codes(path)),
      [[], ['acl-entry'], []],
    );
    assert.deepEqual([fs.readFileSync(token, 'utf8'), modeOf(token)], ['second', 0o666]);

    await assert.rejects(api.mkdirExact(folder, { recursive: true }), {
      code: 'ERR_MODE_NOT_APPLIED',
    });
    await api.mkdirExact(folder, { recursive: true, mode: 0o755 });
    await assert.rejects(api.writeFileExact(sub, 'x'), { code: 'EISDIR' });
    assert.deepEqual(fs.readdirSync(folder), ['a', 'shared', 'token']);
  });

  test(`makePrivate sets the DACL, once (${form})`, async (t) => {
    const root = openToEveryone(scratch(t));
    plant(root, 3, 3);
    const path = file(root, 'read-only', 0o444);
    assert.deepEqual(
      [await api.makePrivate(path), await api.makePrivate(path)],
      [{ changed: true }, { changed: false }],
    );
    assert.deepEqual(
      [codes(path), modeOf(path), codes(root, { recursive: true })],
      [[], 0o444, ['acl-entry']],
    );
    assert.deepEqual(await api.makePrivate(root, { recursive: true }), { changed: true });
    assert.deepEqual(await api.makePrivate(root, { recursive: true }), { changed: false });
    assert.deepEqual(await api.auditPrivate(root, { recursive: true }), {
      private: true,
      findings: [],
    });
  });

  test(`privacy fails on a volume that keeps no ACLs (${form})`, needs('fat'), async (t) => {
    const folder = fs.mkdtempSync(join(process.env.POSIX_PERMS_TEST_FAT, 'pp-'));
    t.after(() => fs.rmSync(folder, { recursive: true }));
    const path = join(folder, 'f');
    await api.writeFileExact(path, 'old', { mode: 0o644 });
    for (const request of [
      () => api.writeFileExact(path, 'secret'),
      () => api.mkdirExact(join(folder, 'd')),
      () => api.mkdirExact(folder, { recursive: true }),
      () => api.makePrivate(path),
    ]) {
      await assert.rejects(request, { code: 'ERR_MODE_NOT_APPLIED' });
    }
    assert.deepEqual(
      [fs.readdirSync(folder), fs.readFileSync(path, 'utf8'), codes(path)],
      [['f'], 'old', ['not-inspected']],
    );
  });
}

test('children inherit from a private directory, and it from nothing', needs('ntfs'), (t) => {
  const root = scratch(t);
  const [made, older] = [join(root, 'made'), directory(root, 'older')];
  const inherits = file(older, 'f');
  mkdirExactSync(made);
  openToEveryone(root);
  assert.deepEqual([codes(file(made, 'f')), codes(inherits)], [[], ['acl-entry']]);
  makePrivateSync(older);
  assert.deepEqual(codes(inherits), []);
});

test("a junction's own ACL is audited and made private", needs('ntfs'), (t) => {
  const [root, outside] = [scratch(t), openToEveryone(scratch(t))];
  const junction = join(root, 'junction');
  fs.symlinkSync(outside, junction, 'junction');
  icacls(junction, '/L', '/grant', '*S-1-1-0:(WD)');
  writeFileExactSync(join(outside, 'token'), 'x');
  const audits = () => [codes(join(junction, 'token')), codes(root, { recursive: true })];
  assert.deepEqual(audits(), [['unsafe-link'], ['unsafe-link']]);
  makePrivateSync(root, { recursive: true });
  assert.deepEqual([audits(), codes(outside)], [[[], []], ['acl-entry']]);
});

test('a rename waits out a sharing violation, for a bounded time', async (t) => {
  const folder = scratch(t);
  const path = file(folder, 'f', 0o644, 'old');
  const UV_FS_O_EXLOCK = 0x10000000;
  const fd = fs.openSync(path, UV_FS_O_EXLOCK);
  await assert.rejects(writeFileExact(path, 'never'), {
    code: /^(EPERM|EBUSY)$/,
    syscall: 'rename',
    message: /Close that program/,
  });
  assert.deepEqual([fs.readdirSync(folder), fs.readFileSync(fd, 'utf8')], [['f'], 'old']);
  setTimeout(() => fs.closeSync(fd), 200);
  await writeFileExact(path, 'new');
  assert.equal(fs.readFileSync(path, 'utf8'), 'new');
});

test('ensureExecutable maps the archive path and checks the file', async (t) => {
  const folder = scratch(t);
  file(directory(folder, 'app/bin'), 'helper.exe', 0o644, 'MZ');
  file(folder, 'app/packed.exe');
  const archive = join(folder, 'app.asar');
  await createPackageWithOptions(join(folder, 'app'), archive, { unpackDir: 'bin' });
  const path = join(`${archive}.unpacked`, 'bin', 'helper.exe');
  for (const name of ['helper.exe', 'helper'])
    assert.deepEqual(ensureExecutableSync(`${archive}/bin/${name}`), { path, changed: false });
  assert.throws(() => ensureExecutableSync(join(archive, 'packed.exe')), {
    code: 'ERR_PACKED_IN_ASAR',
  });
  assert.throws(() => ensureExecutableSync(folder), { code: 'ERR_NOT_REGULAR_FILE' });
});

test('ensureExecutable finds the file that spawn would start', (t) => {
  const folder = scratch(t);
  const script = file(folder, 'tool', 0o644, '#!/bin/sh\n');
  assert.equal(ensureExecutableSync(script).finding.code, 'exec-format');
  for (const name of ['tool.exe', 'tool.com']) {
    const path = file(folder, name, 0o644, 'MZ');
    assert.deepEqual(ensureExecutableSync(script), { path, changed: false });
  }
  const versioned = file(folder, 'tool-1.2.exe', 0o644, 'MZ');
  assert.equal(ensureExecutableSync(join(folder, 'tool-1.2')).path, versioned);
  assert.throws(() => ensureExecutableSync(join(folder, 'none')), { path: join(folder, 'none') });
});
