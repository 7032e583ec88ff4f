// Filesystems on which a chmod or a listing cannot be taken at its word.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { test } from 'node:test';
import { chmodTreeSync } from 'posix-perms';
import { CLI, inChild, NOBODY, NODE, program } from '../helpers/children.mjs';
import { directory, file, plant, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { WINDOWS } from '../helpers/windows.mjs';

test(
  'a walk reads every entry back on a mount of which a part ignores chmod',
  needs('mounts', 'fuse', 'bindfs'),
  (t) => {
    const folder = scratch(t);
    plant(directory(folder, 'back'), 4, 10);
    for (const name of ['back/d3/usb', 'view']) directory(folder, name);
    for (const name of 'abc') file(directory(folder, 'fat'), name);
    const mount = 'bindfs --chmod-ignore "$1/fat" "$1/back/d3/usb"; bindfs "$1/back" "$1/view"';
    const body = ({ perms }, folder) =>
      perms
        .makePrivate(`${folder}/view`, { recursive: true })
        .catch(({ errors }) => errors.map(({ code, path }) => `${code} ${path}`));
    assert.deepEqual(
      inChild(body, [folder], { mount }).sort(),
      ['', '/a', '/b', '/c'].map((name) => `ERR_MODE_NOT_APPLIED ${folder}/view/d3/usb${name}`),
    );
  },
);

/** Hard-linked files in the lower layer of `view`, so that a chmod gives each a new inode number. */
function overlay(t, count, mode) {
  const folder = scratch(t, 0o755);
  for (const name of ['lower', 'layers', 'view']) directory(folder, name);
  for (let at = 0; at < count; at++) {
    const path = file(folder, `lower/${at}`, mode);
    fs.chownSync(path, NOBODY, 0);
    fs.linkSync(path, `${path}.link`);
  }
  const layers = 'lowerdir="$1/lower",upperdir="$1/layers/upper",workdir="$1/layers/work"';
  const mount = `mount -t tmpfs none "$1/layers"; mkdir -m 755 "$1/layers/upper" "$1/layers/work";
    mount -t overlay -o index=off,${layers} none "$1/view"`;
  return { folder, mount };
}

test('a file that overlayfs renumbers is still verified', needs('mounts', 'root'), (t) => {
  const { folder, mount } = overlay(t, 2, 0o755);
  const body = async ({ perms, fs, attempt }, folder) => {
    const { ino } = fs.statSync(`${folder}/view/0`);
    const { code, actual } = await attempt(() => perms.chmod(`${folder}/view/0`, 'g+s'));
    return [
      fs.statSync(`${folder}/view/0`).ino !== ino,
      code,
      actual,
      perms.chmodSync(`${folder}/view/1`, 'o='),
    ];
  };
  assert.deepEqual(inChild(body, [folder], { mount, user: true }), [
    true,
    'ERR_MODE_NOT_APPLIED',
    0o755,
    { before: 0o755, after: 0o750, changed: true },
  ]);
});

test('setters lose no update to a file that overlayfs renumbers', needs('mounts'), (t) => {
  const { folder, mount } = overlay(t, 600, 0);
  // The second setter starts as soon as the copy shows, which is before the first one's mode does.
  const setter = ({ perms, fs, require }, folder, second) => {
    const turn = require('node:worker_threads').workerData;
    for (let at = 0; at < 600; at++) {
      const path = `${folder}/view/${at}`;
      if (second) {
        const { ino } = fs.statSync(path);
        Atomics.store(turn, 0, at + 1);
        Atomics.notify(turn, 0);
        while (fs.statSync(path).ino === ino);
      } else {
        Atomics.wait(turn, 0, at);
      }
      perms.chmodSync(path, second ? 'g+r' : 'u+r', { verify: at % 2 === 0 });
    }
  };
  const body = async ({ fs, modeOf, require }, folder, ...sources) => {
    const { Worker } = require('node:worker_threads');
    const workerData = new Int32Array(new SharedArrayBuffer(4));
    await Promise.all(
      sources.map((source) =>
        require('node:events').once(new Worker(source, { eval: true, workerData }), 'exit'),
      ),
    );
    const names = fs.readdirSync(`${folder}/view`).filter((name) => !name.endsWith('.link'));
    return [...new Set(names.map((name) => modeOf(`${folder}/view/${name}`)))];
  };
  const sources = [false, true].map((second) => program(setter, [folder, second]));
  assert.deepEqual(inChild(body, [folder, ...sources], { mount }), [0o440]);
});

// Each makes one kind of call fail with ENOENT for a name that the listing goes on showing.
for (const [what, name, calls, make] of [
  ['stat', 'ghost', '%%stat', file],
  ['open', 'ghost', 'openat', (folder, name) => directory(folder, name, 0o700)],
]) {
  test(
    `a listed name that ${what} never finds is a failure, not a vanished entry`,
    needs('linux', 'strace', 'unsanitized'),
    (t) => {
      const root = scratch(t);
      const ghost = make(root, name);
      const wrapper = ['strace', '-fo/dev/null', '-P', name, `-einject=${calls}:error=ENOENT`];
      const body = async ({ perms }, root) => [
        (await perms.auditPrivate(root, { recursive: true })).findings.map(({ code, path }) => [
          code,
          path,
        ]),
        await perms
          .chmodTree(root, 'go=')
          .catch(({ errors, summary }) => [
            errors.map(({ code, path }) => [code, path]),
            summary.visited,
          ]),
      ];
      assert.deepEqual(inChild(body, [root], { wrapper }), [
        [['not-inspected', ghost]],
        [[['ENOENT', ghost]], 2],
      ]);
      assert.throws(
        () =>
          execFileSync(
            wrapper[0],
            [...wrapper.slice(1), ...NODE, CLI, 'chmod', '-R', 'go=', root],
            { stdio: 'pipe' },
          ),
        { status: 1 },
      );
    },
  );
}

test('names that come and go all the time are no failure', async (t) => {
  const root = scratch(t);
  const churn = ({ fs }, root, cycles) => {
    const steps = [
      () => fs.closeSync(fs.openSync(`${root}/lock`, 'w')),
      () => fs.mkdirSync(`${root}/folder`),
      () => fs.unlinkSync(`${root}/lock`),
      () => fs.rmdirSync(`${root}/folder`),
    ];
    for (let at = 0; at < cycles * steps.length; at++) {
      try {
        steps[at % steps.length]();
      } catch (error) {
        // On Windows a removed name can stay taken while the walk has it open.
        if (process.platform !== 'win32') throw error;
      }
    }
  };
  const source = program(churn, [root, WINDOWS ? 200 : 2000]);
  const child = spawn(NODE[0], [...NODE.slice(1), '-e', source]);
  const exited = once(child, 'exit');
  try {
    // The walks last as long as the child does, however a busy machine shares its time between them.
    while (child.exitCode === null && child.signalCode === null) {
      assert.doesNotThrow(() =>
        chmodTreeSync(root, 'u+rw', { skipUnchanged: false, verify: false }),
      );
      await new Promise(setImmediate);
    }
    assert.equal(child.exitCode, 0);
  } finally {
    child.kill('SIGKILL');
    await exited;
  }
});
