// The addon must never take its host down.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { inChild, NODE, openDescriptors, program } from '../helpers/children.mjs';
import { plant, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const ROUNDS = Number(process.env.POSIX_PERMS_ROUNDS ?? 40);

// Keeps calls of one kind in flight for ever. Ends itself after `calls` of them, if that is given.
async function busy({ perms, require }, root, kind, calls) {
  let count = 0;
  const tick = () => ++count === calls && process.exit(0);
  const work = [
    () => perms.chmodSync(`${root}/d0/f0`, 'u+x'),
    () => perms.chmod(`${root}/d0/f0`, 'u+x'),
    () => perms.chmodTreeSync(root, 'u+x', { skipUnchanged: false, threads: 3, onEntry: tick }),
    () => perms.chmodTree(root, 'u+x', { skipUnchanged: false, threads: 3, onEntry: tick }),
    () => perms.writeFileExact(`${root}/token`, 'x', { fsync: false }),
    () => perms.auditPrivate(root),
    () => perms.chmod(`${root}/none`, 0).catch(() => {}),
  ][kind % 7];
  perms.getUmask();
  require('node:worker_threads').parentPort?.postMessage('started');
  const loop = async () => {
    for (;;) tick(await work());
  };
  await Promise.all([loop(), loop(), loop()]);
}
const points = (seed) =>
  fc.sample(fc.integer({ min: 1, max: 600 }), { seed, numRuns: ROUNDS, unbiased: true });

/** Returns what `look` gives after each worker has ended. */
async function terminateWorkers(t, points, look) {
  const root = scratch(t);
  plant(root, 20, 25);
  const seen = [];
  for (const [round, point] of points.entries()) {
    const worker = new Worker(program(busy, [root, round]), { eval: true });
    const exited = once(worker, 'exit');
    await once(worker, 'message');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, point / 50);
    worker.terminate();
    assert.deepEqual(await exited, [1]);
    seen.push(look?.());
  }
  return seen;
}

test('a worker can be terminated at any point', (t) => terminateWorkers(t, points(5).slice(0, 21)));

test('a terminated worker leaves no descriptor', needs('posix'), async (t) => {
  const counts = await terminateWorkers(t, points(6), () => openDescriptors(fs));
  assert.equal(counts.at(-1), counts[0]);
});

test('the process can exit at any point, from under its workers too', async (t) => {
  const root = scratch(t);
  plant(root, 20, 25);
  for (const [round, point] of points(7).entries()) {
    const worker = JSON.stringify(program(busy, [root, round >> 1]));
    const source =
      round % 2
        ? program(busy, [root, round >> 1, point])
        : `new worker_threads.Worker(${worker}, { eval: true }).on('message', () => setTimeout(process.exit, ${point / 50}))`;
    const child = spawn(NODE[0], [...NODE.slice(1), '-e', source], {
      stdio: 'inherit',
      timeout: 60_000,
    });
    assert.deepEqual(await once(child, 'exit'), [0, null], `round ${round}`);
  }
});

test('descriptors are flat after many calls and walks, failed ones too', needs('posix'), (t) => {
  const root = scratch(t);
  plant(root, 3, 3);
  const body = async ({ perms, attempt, descriptors }, root) => {
    const counts = [];
    for (let round = 0; round < 300; round++) {
      perms.chmodSync(`${root}/d0/f0`, '+x', { followSymlinks: false });
      await perms.chmodTree(root, 'u+r', { skipUnchanged: false });
      await attempt(() =>
        perms.chmodTree(root, 'u+r', { onEntry: () => Promise.reject(new Error()) }),
      );
      await attempt(() =>
        perms.writeFileExact(`${root}/t`, 'x', { overwrite: false, fsync: false }),
      );
      await perms.explainAccess(`${root}/d0/f0`, 'execute');
      counts.push(descriptors());
    }
    return new Set(counts).size;
  };
  assert.equal(inChild(body, [root], { env: { POSIX_PERMS_OPTIONAL_SYSCALLS: '0' } }), 1);
});
