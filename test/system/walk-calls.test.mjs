// What a walk asks of Linux, as strace sees it.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { chmodTreeSync } from 'posix-perms';
import { file, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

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
