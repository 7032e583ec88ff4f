import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { inChild, NOBODY, NODE, program } from '../../helpers/children.mjs';
import {
  directory,
  FORMS,
  file,
  link,
  modeOf,
  read,
  scratch,
  setfacl,
  snapshot,
  stored,
  withUmask,
} from '../../helpers/files.mjs';
import { needs } from '../../helpers/needs.mjs';
import { CAN_PAUSE, inPausedChild } from '../../helpers/pause.mjs';
import { WINDOWS } from '../../helpers/windows.mjs';

for (const [form, api] of FORMS) {
  test(`writeFileExact gives the mode, whatever the umask or the old file (${form})`, async (t) => {
    const folder = scratch(t);
    const path = file(folder, 'n'.repeat(255), 0o644, 'old');
    fs.linkSync(path, join(folder, 'hard'));
    // Wine cannot replace a file that is open.
    const spy = WINDOWS ? undefined : fs.openSync(path);
    withUmask(t, 0o277);
    await api.writeFileExact(path, 'sécret');
    assert.deepEqual([modeOf(path), read(path)], [stored(0o600), 'sécret']);
    assert.equal(read(join(folder, 'hard')), 'old');
    if (spy !== undefined) {
      assert.equal(read(spy), 'old');
      fs.closeSync(spy);
    }
    for (const [mode, bits] of [
      ['666', 0o666],
      ['u=r,g=r', 0o440],
      ['+rx', 0o555],
      ['000', 0],
    ]) {
      await api.writeFileExact(path, new Uint8Array(0), { mode, fsync: false });
      assert.equal(modeOf(path), stored(bits));
    }
    assert.equal(fs.readdirSync(folder).length, 2);
  });

  test(`writeFileExact replaces nothing but a file (${form})`, needs('posix'), async (t) => {
    const folder = scratch(t);
    const target = file(folder, 'target', 0o644, 'old');
    execFileSync('mkfifo', [join(folder, 'fifo')]);
    const [toFile, toFifo, loop] = [
      link(folder, 'l', 'target'),
      link(folder, 'lf', 'fifo'),
      link(folder, 'loop', 'loop'),
    ];
    const sub = directory(folder, 'd');
    const before = snapshot(folder);
    for (const [path, options, error] of [
      [toFile, {}, { code: 'ELOOP', message: /symbolic link.*followSymlinks/ }],
      [target, { overwrite: false }, { code: 'EEXIST' }],
      [sub, {}, { code: 'EISDIR' }],
      [`${folder}/new/`, {}, { code: 'EISDIR' }],
      [`${target}/`, {}, { code: 'ENOTDIR' }],
      [join(folder, 'fifo'), {}, { code: 'ERR_NOT_REGULAR_FILE' }],
      [toFifo, { followSymlinks: true }, { code: 'ERR_NOT_REGULAR_FILE' }],
      [loop, { followSymlinks: true }, { code: 'ELOOP' }],
      [join(folder, 'no/f'), {}, { code: 'ENOENT', path: join(folder, 'no/f') }],
      ['', {}, { code: 'ENOENT' }],
    ]) {
      await assert.rejects(api.writeFileExact(path, 'new', options), error, path);
    }
    assert.deepEqual([snapshot(folder), read(target)], [before, 'old']);

    await api.writeFileExact(link(sub, 'chain', '../l'), 'new', { followSymlinks: true });
    await api.writeFileExact(link(sub, 'dangling', '../made'), 'made', { followSymlinks: true });
    assert.deepEqual(
      [read(target), modeOf(target), fs.readlinkSync(toFile)],
      ['new', 0o600, 'target'],
    );
    assert.equal(read(join(folder, 'made')), 'made');
  });
}

test(
  'the file is shut, stripped and verified before the data, and flushed after',
  needs('linux', 'strace', 'setfacl', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    const log = join(scratch(t), 'log');
    setfacl('-d', '-m', `u:${NOBODY}:rwx`, folder);
    const wrapper = [
      'strace',
      '-y',
      '-o',
      log,
      '-e',
      'trace=openat,fremovexattr,fchmod,write,fsync,/^rename',
    ];
    inChild(
      ({ perms }, path) => perms.writeFileExactSync(path, 'secret', { mode: 0o640 }),
      [join(folder, 'f')],
      { wrapper },
    );
    const calls = read(log)
      .split('\n')
      .filter((line) => line.includes(folder));
    assert.deepEqual(
      calls.map((line) => /^rename|^\w+/.exec(line)[0]),
      ['openat', 'openat', 'fremovexattr', 'fchmod', 'write', 'fsync', 'rename', 'openat', 'fsync'],
    );
    assert.match(calls[1], /O_EXCL.*, 0600\)/);
  },
);

test('writers that compete and are killed leave one whole version', async (t) => {
  const folder = scratch(t);
  const path = join(folder, 'f');
  const SIZE = 300_000;
  const writer = ({ perms, fs }, path, size, letter) => {
    for (let round = 0; ; round++) {
      perms.writeFileExactSync(path, letter.repeat(size), { fsync: round % 4 === 0 });
      if (round === 0) fs.writeSync(1, 'started');
    }
  };
  // Windows can refuse a file for an instant while it is being replaced.
  const content = (tries = WINDOWS ? 1000 : 1) => {
    try {
      return read(path);
    } catch (error) {
      if (tries === 1) throw error;
      return content(tries - 1);
    }
  };
  const assertWhole = () =>
    assert.ok([...'ab'].map((letter) => letter.repeat(SIZE)).includes(content()));
  for (let round = 0; round < (WINDOWS ? 3 : 10); round++) {
    const children = [...'ab'].map((letter) =>
      spawn(NODE[0], [...NODE.slice(1), '-e', program(writer, [path, SIZE, letter])]),
    );
    try {
      await Promise.all(children.map((child) => once(child.stdout, 'data')));
      for (let look = 0; look < 5 * round; look++) assertWhole();
    } finally {
      await Promise.all(children.map((child) => child.kill('SIGKILL') && once(child, 'exit')));
    }
    assertWhole();
  }
  for (const name of fs.readdirSync(folder))
    assert.equal(modeOf(join(folder, name)), stored(0o600));
});

test('a write ends in its own directory, even if that is renamed meanwhile', CAN_PAUSE, (t) => {
  const folder = scratch(t);
  directory(folder, 'old');
  const body = async ({ perms, fs, whilePaused }, folder) => {
    const written = perms.writeFileExact(`${folder}/old/f`, 'x');
    await whilePaused(() => fs.renameSync(`${folder}/old`, `${folder}/new`));
    await written;
  };
  inPausedChild(t, 'fsync', body, [folder]);
  assert.deepEqual(snapshot(folder), { new: '755', 'new/f': '600' });
});
