import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  auditPrivateSync,
  makePrivateSync,
  mkdirExactSync,
  openExactSync,
  writeFileExactSync,
} from 'posix-perms';
import { directory, file, octalOf, read, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { aclOf, inArea, journal, setAcl } from './system.mjs';

const CREATORS = {
  written: (path, options) => writeFileExactSync(path, 'new', options),
  opened: (path, options) => fs.closeSync(openExactSync(path, 'wx', options)),
  made: (path, options) => mkdirExactSync(path, { recursive: true, ...options }),
};
const codes = (path, options) => auditPrivateSync(path, options).findings.map(({ code }) => code);

test('a volume with modes and no ACLs keeps things private', needs('model'), (t) => {
  const folder = scratch(t);
  const old = file(folder, 'old', 0o644);
  inArea('nfs', folder, () => {
    for (const [name, create] of Object.entries(CREATORS)) create(join(folder, name));
    writeFileExactSync(join(folder, 'exclusive'), '', { overwrite: false });
    writeFileExactSync(old, 'new', { preserve: true });
    assert.deepEqual(codes(folder, { recursive: true }), ['open-mode']);
    assert.equal(makePrivateSync(folder, { recursive: true }).changed, true);
    assert.deepEqual(codes(folder, { recursive: true }), []);
  });
  assert.deepEqual(
    fs.readdirSync(folder).map((name) => `${name} ${octalOf(join(folder, name))}`),
    ['exclusive 600', 'made 700', 'old 600', 'opened 600', 'written 600'],
  );
});

for (const area of ['smb', 'smb-acl', 'fat', 'external']) {
  const setUp = (t) => {
    const volume = directory(scratch(t), 'volume', 0o700);
    if (area.startsWith('smb'))
      setAcl(volume, 'everyone allow read,file_inherit,directory_inherit');
    return volume;
  };

  test(`nothing is called private on a volume of kind ${area}`, needs('model'), (t) => {
    const volume = setUp(t);
    const old = file(volume, 'old', 0o700, 'old');
    const refusal = { code: 'ERR_MODE_NOT_APPLIED' };
    inArea(area, volume, () => {
      // 0700 is the mode that such a volume makes up, so reading it back proves nothing.
      for (const [name, create] of Object.entries(CREATORS))
        assert.throws(() => create(join(volume, name), { mode: 0o700 }), refusal, name);
      assert.throws(() => openExactSync(old, 'w', { mode: 0o700 }), refusal);
      assert.throws(() => makePrivateSync(old), refusal);
      for (const existing of ['check', 'fix'])
        assert.throws(() => mkdirExactSync(volume, { existing }), refusal, existing);
      assert.equal(codes(old)[0], 'not-inspected');
      const fromAbove = codes(join(volume, '..'), { recursive: true });
      assert.deepEqual([...new Set(fromAbove)], ['not-inspected']);
    });
    assert.deepEqual([fs.readdirSync(volume), read(old)], [['old'], 'old']);
  });

  test(`verify: false saves on a volume of kind ${area}`, needs('model'), (t) => {
    const volume = setUp(t);
    inArea(area, volume, () => {
      for (const [name, create] of Object.entries(CREATORS))
        create(join(volume, name), { verify: false });
      writeFileExactSync(join(volume, 'written'), 'again', { verify: false });
      mkdirExactSync(join(volume, 'made'), { existing: 'fix', verify: false });
    });
    assert.deepEqual(fs.readdirSync(volume), ['made', 'opened', 'written']);
    assert.equal(read(join(volume, 'written')), 'again');
  });
}

test('on a share and on FAT, overwrite: false creates the file in place', needs('model'), (t) => {
  for (const area of ['smb', 'fat']) {
    const volume = scratch(t);
    const path = join(volume, 'f');
    const write = (data) => writeFileExactSync(path, data, { flag: 'wx', verify: false });
    inArea(area, volume, () => {
      write('first');
      assert.throws(() => write('second'), { code: 'EEXIST' });
    });
    assert.deepEqual([fs.readdirSync(volume), read(path)], [['f'], 'first']);
  }
});

test('a rename that deletes the old file and fails is tried again', needs('model'), (t) => {
  const share = scratch(t);
  const path = file(share, 'f', 0o600, 'old');
  inArea('smb-failing', share, () => writeFileExactSync(path, 'new', { verify: false }));
  assert.deepEqual([fs.readdirSync(share), read(path)], [['f'], 'new']);
});

test('the new content is kept if the old file may be deleted on close', needs('model'), (t) => {
  const share = scratch(t);
  const path = file(share, 'f', 0o600, 'old');
  const kept = () => fs.readdirSync(share).find((name) => name !== 'f');
  inArea('smb-held', share, () =>
    assert.throws(
      () => writeFileExactSync(path, 'new', { verify: false }),
      ({ code, message }) => code === 'EACCES' && message.includes(kept()),
    ),
  );
  assert.equal(read(join(share, kept())), 'new');
});

test('preserve on a share needs to see that the ACL stays the same', needs('model'), (t) => {
  const share = scratch(t);
  const path = file(share, 'f', 0o600, 'old');
  const rewrite = () => writeFileExactSync(path, 'new', { preserve: true, verify: false });
  setAcl(share, 'everyone allow read,file_inherit');
  setAcl(path, 'me allow read');
  for (const area of ['smb', 'smb-acl'])
    inArea(area, share, () => assert.throws(rewrite, { code: 'ENOTSUP', message: /not replaced/ }));
  assert.deepEqual([fs.readdirSync(share), read(path)], [['f'], 'old']);

  setAcl(path, 'everyone allow read,inherited');
  const acl = aclOf(path);
  inArea('smb-acl', share, rewrite);
  assert.deepEqual([aclOf(path), read(path)], [acl, 'new']);
});

test('a write succeeds in a folder that privacy settings will not open', needs('model'), (t) => {
  const folder = scratch(t);
  const path = join(folder, 'f');
  const flushes = (write) => journal(t, write).filter(({ call }) => call === 'flush').length;
  const first = flushes(() => writeFileExactSync(path, 'old'));
  const second = flushes(() => inArea('unlisted', folder, () => writeFileExactSync(path, 'new')));
  assert.deepEqual([first, second, read(path)], [2, 1, 'new']);
});

test('root sees that a file of uid 99 is not its own', needs('model', 'root'), (t) => {
  const path = file(scratch(t), 'f', 0o600);
  fs.chownSync(path, 99, 99);
  assert.deepEqual(codes(path), ['foreign-owner']);
});
