import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import { chmod, chmodTree, setExecutable, writeFileExact } from 'posix-perms';
import { inChild, program } from '../helpers/children.mjs';
import { directory, file, link, modeOf, plant, scratch, snapshot } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

test(
  'workers that change one file by different names lose no update',
  needs('posix'),
  async (t) => {
    const folder = scratch(t);
    const path = file(folder, 'f', 0o600);
    fs.linkSync(path, join(directory(folder, 'tree'), 'hard'));
    // Each owns one bit, so nobody else may ever be seen to have changed it.
    const body = ({ perms, fs, modeOf }, path, name, bit, how) => {
      const target = how === 'fd' ? fs.openSync(name) : name;
      for (let round = 0; round < 6000; round++) {
        const mode = `${round % 2 ? '+' : '-'}${bit.toString(8)}`;
        if (how === 'tree') perms.chmodTreeSync(target, { files: mode });
        else perms.chmodSync(target, mode);
        if (Boolean(modeOf(path) & bit) !== Boolean(round % 2)) throw new Error(`Lost ${mode}`);
      }
    };
    const jobs = [
      [path, 0o100],
      [link(folder, 'l', 'f'), 0o040],
      [path, 0o020, 'fd'],
      [join(folder, 'tree'), 0o004, 'tree'],
    ];
    await Promise.all(
      jobs.map((job) => once(new Worker(program(body, [path, ...job]), { eval: true }), 'exit')),
    );
    assert.equal(modeOf(path), 0o764);
  },
);

test('promises that change one file at once lose no update', needs('posix'), async (t) => {
  const path = file(scratch(t), 'f');
  for (let round = 0; round < 300; round++) {
    fs.chmodSync(path, 0);
    await Promise.all(
      [...'ugo'].flatMap((who) => [...'rwx'].map((bit) => chmod(path, `${who}+${bit}`))),
    );
    assert.equal(modeOf(path), 0o777);
  }
});

test("a setter never gives a replaced file the old one's bits", needs('posix'), async (t) => {
  const path = file(scratch(t), 'token');
  for (let round = 0; round < 300; round++) {
    fs.chmodSync(path, 0o644);
    let writing = true;
    const written = writeFileExact(path, 'secret', { fsync: false }).finally(() => {
      writing = false;
    });
    while (writing) await Promise.all([setExecutable(path), setExecutable(path)]);
    await written;
    assert.equal(modeOf(path) & 0o077, 0);
  }
});

test('walks of one tree on many threads lose no update', needs('posix'), async (t) => {
  const root = scratch(t);
  const visited = plant(root, 40, 40);
  const modes = ['g+w', 'o+w', 'o-r', 'a+x'];
  const summaries = await Promise.all(modes.map((mode) => chmodTree(root, mode, { threads: 4 })));
  assert.deepEqual(
    summaries.map((summary) => summary.visited),
    Array(4).fill(visited),
  );
  assert.deepEqual(new Set(Object.values(snapshot(root))), new Set(['773']));
});

test(
  'a file on a hung mount holds up no other',
  needs('mounts', 'fuse', 'bindfs', 'pkill'),
  (t) => {
    const folder = scratch(t);
    file(directory(folder, 'real'), 'f');
    directory(folder, 'hung');
    plant(directory(folder, 'others'), 1, 2000);
    const body = async ({ perms, fs, require }, folder) => {
      const signal = (name) =>
        require('node:child_process').execFileSync('pkill', [name, '-x', 'bindfs']);
      const waiting = `${folder}/connections/${fs.statSync(`${folder}/hung/f`).dev}/waiting`;
      signal('-STOP');
      let settled = false;
      const slow = perms.chmod(`${folder}/hung/f`, 'u+x').finally(() => {
        settled = true;
      });
      while (Number(fs.readFileSync(waiting)) === 0) await new Promise(setImmediate);
      for (let at = 0; at < 2000; at++) await perms.chmod(`${folder}/others/d0/f${at}`, 'u+x');
      const settledEarly = settled;
      signal('-CONT');
      return [settledEarly, (await slow).after];
    };
    const mount = `bindfs -o attr_timeout=60,entry_timeout=60 "$1/real" "$1/hung"
      mkdir "$1/connections"; mount -t fusectl none "$1/connections"`;
    assert.deepEqual(inChild(body, [folder], { mount }), [false, 0o744]);
  },
);
