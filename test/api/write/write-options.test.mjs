import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { writeFileExact } from 'posix-perms';
import { inChild } from '../../helpers/children.mjs';
import { FORMS, file, link, read, scratch, snapshot } from '../../helpers/files.mjs';
import { needs } from '../../helpers/needs.mjs';
import { CAN_PAUSE, inPausedChild } from '../../helpers/pause.mjs';

for (const [form, api] of FORMS) {
  test(`renaming a call of fs.writeFile is enough (${form})`, async (t) => {
    const folder = scratch(t);
    const words = Uint16Array.of(1, 2, 0x1234, 4);
    for (const [at, [data, options]] of [
      ['sécret', null],
      ['sécret', 'latin1'],
      ['sécret', { flag: null, flush: null }],
      ['sécret\ud800', { encoding: 'utf16le', flush: true }],
      ['c2Vj\n cmV0', { encoding: 'base64', flag: 'wx' }],
      ['00ffzz', { encoding: 'hex', flag: 'w', flush: false }],
      [words.subarray(1, 3), { encoding: null, signal: new AbortController().signal }],
      [new DataView(words.buffer, 3, 2), 'hex'],
    ].entries()) {
      const [ours, theirs] = [join(folder, `ours${at}`), join(folder, `node${at}`)];
      await api.writeFileExact(ours, data, options);
      fs.writeFileSync(theirs, data, options);
      assert.deepEqual(fs.readFileSync(ours), fs.readFileSync(theirs), ours);
    }
    const path = file(folder, 'f', 0o644, 'old');
    await assert.rejects(api.writeFileExact(path, '', { flag: 'wx' }), { code: 'EEXIST' });
    await assert.rejects(api.writeFileExact(path, '', { flag: 'a' }), { message: /openExact/ });
    await assert.rejects(api.writeFileExact(path, '', { signal: AbortSignal.abort('why') }), {
      name: 'AbortError',
      code: 'ABORT_ERR',
      cause: 'why',
    });
    assert.equal(read(path), 'old');
  });

  test(`a wiped secret is in no buffer that Node hands out (${form})`, async (t) => {
    const path = join(scratch(t), 'key');
    const key = Buffer.alloc(32, 'a key that nobody else may see');
    const wanted = key.toString('latin1');
    for (const data of [wanted, key]) {
      const pools = [Buffer.from('x').buffer];
      const written = api.writeFileExact(path, data);
      if (data === key) key.fill(0);
      await written;
      pools.push(Buffer.from('x').buffer);
      assert.ok(pools.every((pool) => !Buffer.from(pool).toString('latin1').includes(wanted)));
    }
    assert.equal(read(path), wanted);
  });
}

test('no copy of a wiped secret is left in the process', needs('linux', 'unsanitized'), (t) => {
  const body = async ({ perms, fs, attempt }, folder) => {
    // Made byte by byte and looked for in the same way, so that the test holds no copy of its own.
    const byte = (at) => (at * at * 7 + at * 13 + 101) % 251;
    const copies = () => {
      let count = 0;
      const memory = fs.openSync('/proc/self/mem');
      const chunk = Buffer.alloc(1 << 20);
      for (const [, from, to] of fs
        .readFileSync('/proc/self/maps', 'utf8')
        .matchAll(/^(\w+)-(\w+) rw/gm)) {
        for (let at = Number(`0x${from}`); at < Number(`0x${to}`); at += chunk.length) {
          let size = 0;
          try {
            size = fs.readSync(memory, chunk, 0, Math.min(chunk.length, `0x${to}` - at), at);
          } catch (error) {
            if (error.code !== 'EIO') throw error; // V8 has given those pages back meanwhile.
          }
          for (
            let i = chunk.indexOf(byte(32));
            i >= 0 && i < size;
            i = chunk.indexOf(byte(32), i + 1)
          ) {
            let same = 32;
            while (same < 64 && chunk[i + same - 32] === byte(same)) same++;
            if (same === 64) count++;
          }
          chunk.fill(0);
        }
      }
      return count;
    };
    const key = Buffer.alloc(5000);
    for (let at = 0; at < 64; at++) key[1000 + at] = byte(at);
    perms.writeFileExactSync(`${folder}/a`, key);
    await perms.writeFileExact(`${folder}/b`, key);
    await attempt(() => perms.writeFileExact(`${folder}/no/c`, key));
    const before = copies();
    key.fill(0);
    return [before > 0, copies()];
  };
  assert.deepEqual(inChild(body, [scratch(t)]), [true, 0]);
});

test('an abort in mid-write leaves the old file and no other', CAN_PAUSE, (t) => {
  const folder = scratch(t);
  const path = file(folder, 'f', 0o644, 'old');
  const body = async ({ perms, attempt, whilePaused }, path) => {
    const control = new AbortController();
    const written = attempt(() => perms.writeFileExact(path, 'new', { signal: control.signal }));
    await whilePaused(() => control.abort());
    return (await written).code;
  };
  assert.equal(inPausedChild(t, 'fsync', body, [path]), 'ABORT_ERR');
  assert.deepEqual([snapshot(folder), read(path)], [{ f: '644' }, 'old']);
});

test('many writes can share one signal, which stops them all', async (t) => {
  const folder = scratch(t);
  const control = new AbortController();
  const writes = Array.from({ length: 30 }, (_, at) =>
    writeFileExact(join(folder, `${at % 15}`), '', { signal: control.signal }),
  );
  const listeners = getEventListeners(control.signal, 'abort').length;
  control.abort();
  const codes = (await Promise.allSettled(writes)).map(({ reason }) => reason?.code);
  assert.deepEqual(
    [listeners, new Set(codes), fs.readdirSync(folder)],
    [1, new Set(['ABORT_ERR']), []],
  );
});

for (const [form, api] of FORMS) {
  test(
    `an exclusive create never follows a link, as in node:fs (${form})`,
    needs('posix'),
    async (t) => {
      const folder = scratch(t);
      const path = link(folder, 'dangling', 'target');
      const options = { followSymlinks: true };
      for (const create of [
        () => fs.promises.writeFile(path, '', { flag: 'wx' }),
        () => api.writeFileExact(path, '', { ...options, flag: 'wx' }),
        () => api.writeFileExact(path, '', { ...options, overwrite: false }),
        () => api.openExact(path, 'ax', options),
      ])
        await assert.rejects(create, { code: 'EEXIST', path });
      assert.deepEqual(fs.readdirSync(folder), ['dangling']);
    },
  );
}
