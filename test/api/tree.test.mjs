import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { getEventListeners } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { chmod, chmodSync, chmodTree, chmodTreeSync, mkdirExactSync } from 'posix-perms';
import { giveAway, inChild, NOBODY, ROUTES } from '../helpers/children.mjs';
import {
  directory,
  FORMS,
  file,
  link,
  modeOf,
  NOT_UTF8,
  plant,
  scratch,
  snapshot,
  stored,
} from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { WINDOWS } from '../helpers/windows.mjs';

/** A tree with links that lead out of it, nowhere, and back to its top. */
function linked(t) {
  const folder = scratch(t);
  const [root, outside] = [directory(folder, 'root'), directory(folder, 'outside')];
  file(root, 'f');
  file(outside, 'secret', 0o600);
  link(directory(root, 'sub'), 'up', '..');
  link(root, 'to-file', '../outside/secret');
  link(root, 'to-dir', '../outside');
  return { folder, root, outside, door: link(folder, 'door', 'root') };
}

for (const [form, api] of FORMS) {
  test(
    `a tree's own entries change, and no link is followed (${form})`,
    needs('posix'),
    async (t) => {
      const { root, outside, door } = linked(t);
      link(root, 'dangling', 'none');
      execFileSync('mkfifo', ['-m', '600', join(root, 'fifo')]);
      const skips = [];
      const summary = await api.chmodTree(door, 'a=rwX', { onSkip: (entry) => skips.push(entry) });
      assert.deepEqual(summary, { visited: 8, changed: 4, skipped: 4, failed: 0 });
      assert.deepEqual(snapshot(root), { f: '666', fifo: '666', sub: '777' });
      assert.deepEqual([modeOf(outside), snapshot(outside)], [0o755, { secret: '600' }]);
      assert.ok(
        skips.some(({ path, reason }) => path === join(door, 'sub/up') && reason === 'link'),
      );
    },
  );

  test(
    `'never' leaves a root link alone, and 'always' survives a cycle (${form})`,
    needs('posix'),
    async (t) => {
      const { root, outside, door } = linked(t);
      for (const name of [door, `${door}/`]) {
        const summary = await api.chmodTree(name, 0o700, { followSymlinks: 'never' });
        assert.deepEqual(summary, { visited: 1, changed: 0, skipped: 1, failed: 0 });
      }
      assert.equal(modeOf(root), 0o755);
      const summary = await api.chmodTree(door, 0o750, { followSymlinks: 'always' });
      assert.deepEqual(summary, { visited: 7, changed: 5, skipped: 1, failed: 0 });
      assert.deepEqual(snapshot(outside), { secret: '750' });
    },
  );

  test(`files and directories can have modes of their own (${form})`, needs('posix'), async (t) => {
    const root = scratch(t);
    plant(root, 1, 1);
    await api.chmodTree(root, { files: 0o600, directories: 'g+w' });
    assert.deepEqual(snapshot(root), { d0: '775', 'd0/f0': '600' });
    await api.chmodTree(root, { files: '+x' }, { umask: 0o007, skipUnchanged: false });
    await api.chmodTree(root, 'o=', { maxDepth: 1 });
    assert.deepEqual(snapshot(root), { d0: '770', 'd0/f0': '710' });
  });

  test(`dryRun reports each entry and changes nothing (${form})`, async (t) => {
    const root = scratch(t);
    const visited = plant(root, WINDOWS ? 10 : 30, 30);
    const before = snapshot(root);
    const entries = new Map();
    const progress = [];
    const summary = await api.chmodTree(root, 'go=,u-w', {
      dryRun: true,
      threads: 3,
      onEntry: (entry) => entries.set(entry.path, entry),
      onProgress: (sofar) => progress.push(sofar),
    });
    assert.deepEqual(summary, { visited, changed: visited, skipped: 0, failed: 0 });
    assert.deepEqual([entries.size, progress.at(-1)], [visited, summary]);
    const path = join(root, 'd7/f7');
    assert.deepEqual(entries.get(path), {
      path,
      type: 'file',
      before: stored(0o644),
      after: stored(0o400),
      changed: true,
    });
    assert.deepEqual(snapshot(root), before);
  });

  test(`a root that cannot be reached gives its plain error (${form})`, async (t) => {
    const folder = scratch(t);
    for (const path of [
      join(folder, 'none'),
      ...(WINDOWS ? [] : [link(folder, 'dangling', 'none')]),
    ]) {
      await assert.rejects(api.chmodTree(path, 0o700), { code: 'ENOENT', path });
    }
    assert.equal((await api.chmodTree(file(folder, 'f'), 0o500)).changed, 1);
  });

  test(`an abort or a throwing callback stops the walk (${form})`, async (t) => {
    const root = scratch(t);
    const total = plant(root, WINDOWS ? 4 : 20, 50);
    const changedSince = (before) =>
      Object.entries(snapshot(root)).filter(([name, mode]) => mode !== before[name]).length;
    const first = snapshot(root);
    await assert.rejects(api.chmodTree(root, 0, { signal: AbortSignal.abort('why') }), {
      name: 'AbortError',
      code: 'ABORT_ERR',
      cause: 'why',
      summary: { visited: 0, changed: 0, skipped: 0, failed: 0 },
    });
    const control = new AbortController();
    let calls = 0;
    const onEntry = () => ++calls === 30 && control.abort();
    const { summary } = await api
      .chmodTree(root, { files: 0o411 }, { signal: control.signal, onEntry })
      .catch((error) => error);
    assert.deepEqual([calls, summary.changed], [30, changedSince(first)]);
    assert.ok(summary.changed > 0);
    assert.ok(summary.visited < total);

    await api.chmodTree(root, 'u+w');
    const second = snapshot(root);
    const mine = new Error('mine');
    const fail = () => {
      throw mine;
    };
    assert.equal(
      await api.chmodTree(root, { files: 0o401 }, { onEntry: fail }).catch((error) => error),
      mine,
    );
    assert.ok(changedSince(second) < 100);
  });
}

test('the walk waits for a slow onEntry instead of running ahead', async (t) => {
  const root = scratch(t);
  const entries = plant(root, WINDOWS ? 3 : 10, 100);
  let calls = 0;
  let ahead;
  const onEntry = async () => {
    if (++calls > 40) return;
    await new Promise((resolve) => setTimeout(resolve, 3));
    if (calls === 40) ahead = Object.values(snapshot(root)).filter((mode) => mode === '444').length;
  };
  await chmodTree(root, { files: 0o444 }, { onEntry });
  assert.ok(ahead > 0 && ahead < 100, `${ahead} entries had changed`);
  assert.equal(calls, entries);
});

test('skipUnchanged leaves the ctime alone', needs('posix'), async (t) => {
  const root = scratch(t);
  const path = file(root, 'f', 0o700);
  const ctime = () => fs.statSync(path, { bigint: true }).ctimeNs;
  const before = ctime();
  await new Promise((resolve) => setTimeout(resolve, 20));
  chmodTreeSync(root, 0o700);
  assert.equal(ctime(), before);
  assert.equal(chmodTreeSync(root, 0o700, { skipUnchanged: false }).changed, 0);
  // Only Linux is known to update the ctime when a chmod changes nothing.
  if (process.platform === 'linux') assert.notEqual(ctime(), before);
});

test('a name that is not UTF-8 comes back as bytes that reach the file', needs('linux'), (t) => {
  const root = scratch(t);
  const expected = [file(root, NOT_UTF8), file(root, '\ufeffé\n')];
  const paths = [];
  chmodTreeSync(
    root,
    { files: 0o600 },
    { onEntry: ({ path, changed }) => changed && paths.push(path) },
  );
  assert.deepEqual(new Set(paths), new Set(expected));
  assert.deepEqual(paths.map(modeOf), [0o600, 0o600]);
});

test('entries that vanish during the walk are no failure', (t) => {
  const root = scratch(t);
  const total = plant(root, WINDOWS ? 5 : 40, 40);
  let calls = 0;
  const onEntry = () => {
    if (++calls === 5)
      for (const name of fs.readdirSync(root)) fs.rmSync(join(root, name), { recursive: true });
  };
  const { visited, failed } = chmodTreeSync(root, 0o700, { skipUnchanged: false, onEntry });
  assert.deepEqual([visited < total, failed], [true, 0]);
});

for (const [route, env] of ROUTES) {
  test(
    `an ordinary user can shut a whole tree and open it again (${route})`,
    needs('posix', 'user'),
    (t) => {
      const root = scratch(t);
      plant(directory(root, 'a/b'), 20, 20);
      giveAway(root);
      const body = ({ perms }, root) =>
        ['a-rwx', 'u+rwX', '644', '=rX,u+w', '300', '700'].map((mode) =>
          perms.chmodTreeSync(root, mode, { threads: 4, umask: 0 }),
        );
      const summaries = inChild(body, [root], { env, user: true });
      assert.deepEqual(
        summaries.map(({ changed }) => changed),
        [423, 423, 423, 23, 423, 423],
      );
      assert.deepEqual(new Set(Object.values(snapshot(root))), new Set(['700']));
    },
  );
}

test('failures do not stop the walk, and the first 1,000 come at its end', needs('root'), (t) => {
  const root = scratch(t, 0o755);
  plant(root, 3, 400);
  const mine = file(root, 'mine');
  directory(root, 'shut', 0o700);
  fs.chownSync(mine, NOBODY, NOBODY);
  const body = async ({ perms }, root) => {
    const all = [];
    const error = await perms
      .chmodTree(root, 'g+w', { onError: (one) => all.push(one) })
      .catch((e) => e);
    const unreadable = all.filter(({ code }) => code === 'EACCES').map(({ path }) => path);
    return [
      error instanceof AggregateError,
      error.code,
      error.summary,
      error.errors.length,
      all.length,
      unreadable,
    ];
  };
  assert.deepEqual(inChild(body, [root], { user: true }), [
    true,
    'ERR_TREE_INCOMPLETE',
    { visited: 1206, changed: 1, skipped: 0, failed: 1206 },
    1000,
    1206,
    [join(root, 'shut')],
  ]);
  assert.equal(modeOf(mine), 0o664);
});

test('a directory that trades read for search is not listed', needs('posix', 'user'), (t) => {
  const root = scratch(t);
  const path = file(directory(root, 'd'), 'f');
  giveAway(root);
  fs.chmodSync(join(root, 'd'), 0o400);
  const body = ({ perms }, root) =>
    perms
      .chmodTree(root, 0o100)
      .catch(({ errors }) => errors.map(({ code, path }) => [code, path]));
  assert.deepEqual(inChild(body, [root], { user: true }), [['EACCES', join(root, 'd')]]);
  assert.deepEqual([modeOf(join(root, 'd')), modeOf(path)], [0o100, 0o644]);
});

test('every set-id result in a tree is verified', needs('linux', 'root'), (t) => {
  const root = scratch(t);
  plant(root, 1, 50);
  giveAway(root);
  const stray = join(root, 'd0/f25');
  fs.chownSync(stray, NOBODY, 0);
  const body = ({ perms }, root) =>
    perms
      .chmodTree(root, 'g+s')
      .catch(({ errors }) => errors.map(({ code, path }) => [code, path]));
  assert.deepEqual(inChild(body, [root], { user: true }), [['ERR_MODE_NOT_APPLIED', stray]]);
});

test('oneFileSystem leaves mounts alone, bind mounts too', needs('mounts'), (t) => {
  const folder = scratch(t);
  const root = directory(folder, 'root');
  for (const name of ['tmpfs', 'bound']) directory(root, name);
  file(directory(folder, 'outside'), 'f');
  const mount =
    'mount -t tmpfs -o mode=755 none "$1/root/tmpfs"; mount --bind "$1/outside" "$1/root/bound"';
  const body = ({ perms }, folder) =>
    [true, false].map((oneFileSystem) =>
      perms.chmodTreeSync(`${folder}/root`, 0o700, { oneFileSystem }),
    );
  assert.deepEqual(inChild(body, [folder], { mount }), [
    { visited: 3, changed: 1, skipped: 2, failed: 0 },
    { visited: 4, changed: 3, skipped: 0, failed: 0 },
  ]);
});

test("an abort does not wait for a callback's promise", async (t) => {
  const control = new AbortController();
  const onEntry = () => new Promise(() => setImmediate(() => control.abort()));
  await assert.rejects(chmodTree(scratch(t), 0o700, { signal: control.signal, onEntry }), {
    name: 'AbortError',
  });
  // The callback's promise never settles, and must not keep a listener on the signal.
  assert.deepEqual(getEventListeners(control.signal, 'abort'), []);
});

test('a cycle through the parent of the root is skipped as a link', needs('posix'), (t) => {
  const root = directory(scratch(t), 'root');
  link(root, 'up', '..');
  const skips = [];
  chmodTreeSync(root, 'u+r', { followSymlinks: 'always', onSkip: (entry) => skips.push(entry) });
  assert.deepEqual(skips, [{ path: `${root}/up/root`, reason: 'link' }]);
});

test('a slow callback lets the event loop turn, under fake timers too', (t) => {
  const root = scratch(t);
  const entries = plant(root, 1, 5);
  const body = async ({ perms }, root) => {
    globalThis.setImmediate = () => {};
    let turns = 0;
    const timer = setInterval(() => turns++, 1);
    const seen = new Set();
    const onEntry = () => {
      seen.add(turns);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
    };
    await perms.chmodTree(root, 0o700, { onEntry });
    clearInterval(timer);
    return seen.size;
  };
  assert.ok(inChild(body, [root]) > entries / 2);
});

test("an error from our own call inside a callback keeps the callback's frame", async (t) => {
  const root = scratch(t);
  for (const inner of [chmodSync, mkdirExactSync, chmod]) {
    const theCallback = () => inner(join(root, 'no/ne'), inner === mkdirExactSync ? {} : 0);
    const expected = { code: 'ENOENT', stack: /theCallback/ };
    await assert.rejects(chmodTree(root, 'u+r', { onEntry: theCallback }), expected);
    if (inner === chmod) continue;
    assert.throws(() => chmodTreeSync(root, 'u+r', { onEntry: theCallback }), expected);
  }
});

test('an abort is an AbortError when Error.prototype is frozen', (t) => {
  const body = async ({ perms, attempt }, root) => {
    const signal = AbortSignal.abort();
    Object.freeze(Error.prototype);
    const { name, code } = await attempt(() => perms.chmodTree(root, 0o700, { signal }));
    return [name, code];
  };
  assert.deepEqual(inChild(body, [scratch(t)]), ['AbortError', 'ABORT_ERR']);
});
