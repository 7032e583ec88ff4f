import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { writeFileExact, writeFileExactSync } from 'posix-perms';
import { directory, file, read, scratch } from '../../helpers/files.mjs';
import { CAN_PAUSE, inPausedChild } from '../../helpers/pause.mjs';

const QUICK = { fsync: false };

test('overlapping writes to one path land in the order of their calls', async (t) => {
  const folder = scratch(t);
  const path = join(folder, 'f');
  for (let round = 0; round < 100; round++) {
    const spellings = [path, Buffer.from(path), `${folder}/./f`];
    await Promise.all(
      spellings.map((one, at) =>
        writeFileExact(one, at < 2 ? 'old'.repeat(30_000) : `${round}`, QUICK),
      ),
    );
    assert.equal(read(path), `${round}`);
  }
});

test('a synchronous write comes after those that are still pending', async (t) => {
  const folder = scratch(t);
  for (let round = 0; round < 150; round++) {
    const path = join(folder, `${round}`);
    const pending = Promise.allSettled([
      writeFileExact(path, 'first'.repeat(30_000), { ...QUICK, overwrite: false }),
      writeFileExact(path, 'refused', { ...QUICK, overwrite: false }),
      writeFileExact(path, 'third', QUICK),
    ]);
    // So that it meets them at every stage.
    for (let turn = 0; turn < round % 15; turn++) await new Promise(setImmediate);
    writeFileExactSync(path, 'last', QUICK);
    const codes = (await pending).map(({ reason }) => reason?.code);
    assert.deepEqual([codes, read(path)], [[undefined, 'EEXIST', undefined], 'last']);
  }
  assert.equal(fs.readdirSync(folder).length, 150);
});

test('a write that fails or is aborted holds up no other, and lets none overtake', async (t) => {
  const path = file(scratch(t), 'f');
  const control = new AbortController();
  const settled = [];
  const writes = [{}, { signal: control.signal }, { overwrite: false }, {}].map((options, at) =>
    writeFileExact(path, `${at}`, options).then(
      () => settled.push(at),
      ({ code }) => settled.push(code),
    ),
  );
  control.abort();
  await Promise.all(writes);
  assert.deepEqual([settled, read(path)], [['ABORT_ERR', 0, 'EEXIST', 3], '3']);
});

for (const form of ['writeFileExact', 'writeFileExactSync']) {
  test(`writes stay in order when the working directory is renamed (${form})`, CAN_PAUSE, (t) => {
    const body = async ({ perms, fs, require, whilePaused }, folder, form) => {
      process.chdir(`${folder}/before`);
      const first = perms.writeFileExact('f', 'first');
      const { last } = await whilePaused(() => {
        fs.renameSync(`${folder}/before`, `${folder}/after`);
        // A synchronous call waits for the paused one, so another process has to let that go on.
        if (form.endsWith('Sync'))
          require('node:child_process').spawn('rm', [process.env.PAUSE_FILE]);
        return { last: perms[form]('f', 'last', { fsync: false }) };
      });
      await Promise.all([first, last]);
      return fs.readFileSync('f', 'utf8');
    };
    const folder = scratch(t);
    directory(folder, 'before');
    assert.equal(inPausedChild(t, 'fsync', body, [folder, form]), 'last');
  });
}
