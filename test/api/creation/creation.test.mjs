// What holds for files and directories alike.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { mkdirExact, mkdirExactSync, writeFileExact, writeFileExactSync } from 'posix-perms';
import {
  asUser,
  giveAway,
  inChild,
  kernelHelper,
  NOBODY,
  SYSCALL,
} from '../../helpers/children.mjs';
import {
  bytePath,
  extendedAcl,
  modeOf,
  NOT_UTF8,
  read,
  scratch,
  setfacl,
  snapshot,
  withUmask,
} from '../../helpers/files.mjs';
import { needs } from '../../helpers/needs.mjs';
import { storedAll, WINDOWS } from '../../helpers/windows.mjs';

test('names that are not UTF-8 can be created', needs('linux'), (t) => {
  const folder = bytePath(scratch(t), NOT_UTF8);
  const path = Buffer.concat([folder, Buffer.from('/'), NOT_UTF8]);
  mkdirExactSync(folder);
  writeFileExactSync(path, 'x');
  assert.deepEqual([modeOf(folder), modeOf(path), read(path)], [0o700, 0o600, 'x']);
});

test(
  'an ordinary user gets exact results under umask 777, set-id bits too',
  needs('posix', 'user'),
  (t) => {
    const folder = scratch(t);
    giveAway(folder);
    const body = ({ perms }, folder) => {
      process.umask(0o777);
      perms.mkdirExactSync(`${folder}/a/b`, { mode: 0o700, recursive: true });
      perms.writeFileExactSync(`${folder}/a/b/f`, 'data', { mode: 0o4750 });
      perms.mkdirExactSync(`${folder}/drop`, { mode: 0o300 });
      perms.writeFileExactSync(`${folder}/drop/f`, 'data');
      perms.chmodSync(`${folder}/drop`, 'u+r');
    };
    inChild(body, [folder], { user: true });
    assert.deepEqual(snapshot(folder), {
      a: '700',
      'a/b': '700',
      'a/b/f': '4750',
      drop: '700',
      'drop/f': '600',
    });
  },
);

test(
  'a default ACL is not inherited, so a later chmod lets nobody in',
  needs('root', 'setfacl'),
  (t) => {
    const folder = scratch(t, 0o755);
    setfacl('-d', '-m', `u:${NOBODY}:rwx,o::rwx`, folder);
    const [token, sub, control] = ['token', 'sub', 'control'].map((name) => join(folder, name));
    writeFileExactSync(token, 'secret', { mode: 0o640 });
    mkdirExactSync(sub, { mode: 0o750 });
    fs.writeFileSync(control, 'exposed', { mode: 0o640 });
    assert.deepEqual(
      [token, sub].map((path) => [modeOf(path), extendedAcl(path)]),
      [
        [0o640, ''],
        [0o750, ''],
      ],
    );
    asUser({ uid: NOBODY }, () => {
      assert.equal(read(control), 'exposed');
      assert.throws(() => read(token), { code: 'EACCES' });
    });
  },
);

test('of concurrent creators, one wins a file and all get a directory', async (t) => {
  const folder = scratch(t);
  withUmask(t, 0o077);
  t.mock.method(Math, 'random', () => 0.5); // As a user's own tests may do.
  for (let round = 0; round < (WINDOWS ? 10 : 50); round++) {
    const parent = join(folder, `${round}/a/b`);
    await Promise.all(
      Array.from({ length: 8 }, () => mkdirExact(parent, { mode: 0o755, recursive: true })),
    );
    const results = await Promise.allSettled(
      Array.from({ length: 8 }, (_, at) =>
        writeFileExact(join(parent, 'f'), `${at}`, { overwrite: false, fsync: false }),
      ),
    );
    const codes = results.map(({ reason }) => reason?.code);
    assert.deepEqual(codes.filter(Boolean), Array(7).fill('EEXIST'));
    assert.equal(read(join(parent, 'f')), `${codes.indexOf(undefined)}`);
    assert.deepEqual(
      snapshot(join(folder, `${round}`)),
      storedAll({ a: '755', 'a/b': '755', 'a/b/f': '600' }),
    );
  }
});

test('creation works where there is no exclusive rename', needs('linux', 'cc'), (t) => {
  const folder = scratch(t);
  const body = ({ perms }, folder) => {
    perms.mkdirExactSync(`${folder}/d`, { mode: '777' });
    const write = () =>
      perms.writeFileExact(`${folder}/d/f`, 'x', { overwrite: false }).catch(({ code }) => code);
    return Promise.all([write(), write()]);
  };
  const wrapper = [kernelHelper(scratch(t)), 'filter', 'enosys', String(SYSCALL.renameat2)];
  assert.deepEqual(inChild(body, [folder], { wrapper }).filter(Boolean), ['EEXIST']);
  assert.deepEqual(snapshot(folder), { d: '777', 'd/f': '600' });
});
