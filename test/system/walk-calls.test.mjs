// What a walk asks of Linux, as strace sees it.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { chmodTreeSync } from 'posix-perms';
import { inChild, kernelHelper, ROUTES, SYSCALL } from '../helpers/children.mjs';
import { directory, file, plant, read, scratch, snapshot } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const shut = ({ perms }, root, options) => perms.chmodTreeSync(root, 'go=', options).changed;

test('a listing of several buffers gives each name once', needs('posix'), (t) => {
  const root = scratch(t);
  const paths = Array.from({ length: 1500 }, (_, at) =>
    file(root, `${at}`.padEnd(1 + (at % 255), '-')),
  );
  const seen = [];
  chmodTreeSync(root, { files: 0o600 }, { onEntry: ({ path }) => void seen.push(path) });
  assert.deepEqual(seen.sort(), [root, ...paths].sort());
});

test('the files of a directory are taken in the order of their inodes', needs('linux'), (t) => {
  const root = scratch(t);
  const inodeOf = (path) => fs.statSync(path, { bigint: true }).ino;
  const inodes = Array.from({ length: 30 }, (_, at) => inodeOf(file(root, `f${at}`)));
  const seen = [];
  const onEntry = ({ path, type }) => type === 'file' && seen.push(inodeOf(path));
  chmodTreeSync(root, 'u+r', { threads: 1, onEntry });
  assert.deepEqual(
    seen,
    inodes.sort((one, other) => Number(one - other)),
  );
});

for (const [route, env] of ROUTES) {
  test(
    `a directory's name is used once, and it is shut before it is listed (${route})`,
    needs('linux', 'strace', 'unsanitized'),
    (t) => {
      const folder = scratch(t);
      const [root, log] = [directory(folder, 'root'), join(folder, 'log')];
      const entries = plant(root, 5, 0);
      const wrapper = ['strace', '-yo', log];
      assert.equal(inChild(shut, [root, { threads: 1 }], { wrapper, env }), entries);
      const lines = read(log).split('\n');
      for (const name of fs.readdirSync(root)) {
        const calls = (pattern) =>
          lines.filter((line) => pattern.test(line)).map((line) => line.split('(')[0]);
        assert.deepEqual(calls(new RegExp(`"${name}"`)), ['openat']);
        assert.deepEqual(calls(new RegExp(`^(fchmod|getdents64)\\(\\d+<[^>]*/${name}>`)), [
          'fchmod',
          'getdents64',
          'getdents64',
        ]);
      }
    },
  );
}

test(
  'a directory whose descriptor is refused is changed by its name',
  needs('linux', 'strace', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    const [root, log] = [directory(folder, 'root'), join(folder, 'log')];
    const entries = plant(root, 3, 1);
    const wrapper = ['strace', '-o', log, '-e', 'inject=fchmod:error=ESTALE'];
    assert.equal(inChild(shut, [root, { threads: 1 }], { wrapper }), entries);
    assert.equal(read(log).match(/INJECTED/g).length, 3);
    assert.deepEqual(new Set(Object.values(snapshot(root))), new Set(['700', '600']));
  },
);

test(
  'a directory that is not to be entered is not opened',
  needs('mounts', 'strace', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    const [root, log] = [directory(folder, 'root'), join(folder, 'log')];
    directory(root, 'inner');
    for (const options of [{ oneFileSystem: true }, { maxDepth: 1 }]) {
      const how = { wrapper: ['strace', '-o', log], mount: 'mount -t tmpfs none "$1/inner"' };
      assert.equal(inChild(shut, [root, options], how), 1);
      assert.doesNotMatch(read(log), /openat\(\d+, "inner".*O_DIRECTORY/);
    }
  },
);

test(
  'a helper thread is sent to another core and then set free, but never under a filter',
  needs('bare', 'cores', 'cc', 'strace', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    const log = join(folder, 'log');
    const masksIn = (name, filter, env) => {
      const root = directory(folder, name);
      const entries = plant(root, 20, 20);
      const wrapper = ['strace', '-o', log, '-e', 'trace=/^sched_.etaffinity', ...filter];
      assert.equal(inChild(shut, [root, { threads: 2 }], { wrapper, env }), entries);
      assert.deepEqual(new Set(Object.values(snapshot(root))), new Set(['700', '600']));
      return ['get', 'set'].map((verb) =>
        [...read(log).matchAll(new RegExp(`^sched_${verb}affinity.*\\[(.*)\\]`, 'gm'))].map(
          ([, mask]) => mask,
        ),
      );
    };
    const [[allowed], set] = masksIn('bare', []);
    assert.ok(set.length > 0 && set.length % 2 === 0, `${set}`);
    for (const [at, mask] of set.entries()) assert.equal(mask === allowed, at % 2 === 1, `${set}`);

    const killing = [kernelHelper(folder), 'filter', 'kill', `${SYSCALL.setAffinity}`];
    for (const choice of ['', '1']) {
      const env = { POSIX_PERMS_OPTIONAL_SYSCALLS: choice };
      assert.deepEqual(masksIn(`filtered${choice}`, killing, env)[1], []);
    }
  },
);
