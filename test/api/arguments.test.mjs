import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { runInNewContext } from 'node:vm';
import * as perms from 'posix-perms';
import { directory, file, modeOf, scratch, snapshot } from '../helpers/files.mjs';

// Each function that takes a path, with good arguments to follow it and whether options come next.
const CALLS = {
  chmod: [[0o400], true],
  chmodTree: [[0o400], true],
  writeFileExact: [['data'], true],
  readPrivate: [[], true],
  openExact: [['w'], true],
  mkdirExact: [[], true],
  makePrivate: [[], true],
  auditPrivate: [[], true],
  explainAccess: [['read']],
  ...Object.fromEntries(
    'setReadable setWritable setExecutable setReadOnly canRead canWrite canExecute ensureExecutable'
      .split(' ')
      .map((name) => [name, [[]]]),
  ),
};

async function refuses(name, args, code) {
  assert.throws(() => perms[`${name}Sync`](...args), { code }, name);
  await assert.rejects(perms[name](...args), { code }, name);
}

test('import and require give the same names', () => {
  const require = createRequire(import.meta.url);
  assert.deepEqual(Object.keys(require('posix-perms')).sort(), Object.keys(perms));
  assert.equal(require('posix-perms/mode').parseMode('755'), 0o755);
  const twins = Object.keys(perms).filter((name) => `${name}Sync` in perms);
  assert.deepEqual(twins, Object.keys(CALLS).sort());
});

test('bad paths and options are refused by every function, and change nothing', async (t) => {
  const folder = scratch(t);
  const path = file(folder, 'f');
  const before = snapshot(folder);
  for (const [name, [rest, hasOptions]] of Object.entries(CALLS)) {
    for (const bad of [undefined, null, {}, [path], true, 1n, new Uint16Array(2)]) {
      await refuses(name, [bad, ...rest], 'ERR_INVALID_ARG_TYPE');
    }
    for (const bad of [`${path}\0x`, Buffer.from(`${path}\0\xff`, 'latin1')]) {
      await refuses(name, [bad, ...rest], 'ERR_INVALID_ARG_VALUE');
    }
    await refuses(name, [new URL('https://example.com/f'), ...rest], 'ERR_INVALID_URL_SCHEME');
    if (!hasOptions) continue;
    await refuses(name, [path, ...rest, { followSymLinks: false }], 'ERR_INVALID_ARG_VALUE');
    for (const bad of [
      true,
      0o600,
      [],
      new Map(),
      new Map().entries(),
      ...(/^(writeFileExact|readPrivate)$/.test(name) ? [] : [null, 'utf8']),
    ]) {
      await refuses(name, [path, ...rest, bad], 'ERR_INVALID_ARG_TYPE');
    }
  }
  for (const [name, args, code] of [
    ['chmod', [-1, 0], 'ERR_OUT_OF_RANGE'],
    ['chmod', [1.5, 0], 'ERR_OUT_OF_RANGE'],
    ['chmod', [path, 0, { verify: 'no' }], 'ERR_INVALID_ARG_TYPE'],
    ['chmod', [path, 0, { followSymlinks: null }], 'ERR_INVALID_ARG_TYPE'],
    ['chmod', [path, 0, { skipUnchanged: 1 }], 'ERR_INVALID_ARG_TYPE'],
    ['chmod', [path, 0, { umask: 0o1000 }], 'ERR_OUT_OF_RANGE'],
    ['setWritable', [path, 0], 'ERR_INVALID_ARG_TYPE'],
    ['setWritable', [path, false, 'all'], 'ERR_INVALID_ARG_TYPE'],
    ['chmodTree', [path, {}], 'ERR_INVALID_MODE'],
    ['chmodTree', [path, { files: 644 }], 'ERR_INVALID_MODE'],
    ['chmodTree', [path, { files: 0, dirs: 0 }], 'ERR_INVALID_ARG_VALUE'],
    ['chmodTree', [path, 0, { followSymlinks: false }], 'ERR_INVALID_ARG_TYPE'],
    ['chmodTree', [path, 0, { followSymlinks: 'all' }], 'ERR_INVALID_ARG_VALUE'],
    ['chmodTree', [path, 0, { threads: 0 }], 'ERR_OUT_OF_RANGE'],
    ['chmodTree', [path, 0, { signal: {} }], 'ERR_INVALID_ARG_TYPE'],
    ['chmodTree', [path, 0, { onEntry: 1 }], 'ERR_INVALID_ARG_TYPE'],
    ['writeFileExact', [path, 5], 'ERR_INVALID_ARG_TYPE'],
    ['writeFileExact', [path, 'x', { mode: 600 }], 'ERR_INVALID_MODE'],
    ['writeFileExact', [path, new ArrayBuffer(1)], 'ERR_INVALID_ARG_TYPE'],
    ['writeFileExact', [path, 'x', 'utf9'], 'ERR_INVALID_ARG_VALUE'],
    ['writeFileExact', [path, 'x', { flag: 'a' }], 'ERR_INVALID_ARG_VALUE'],
    ['writeFileExact', [path, 'x', { flag: 'wx', overwrite: true }], 'ERR_INVALID_ARG_VALUE'],
    ['writeFileExact', [path, 'x', { flag: 'w', overwrite: false }], 'ERR_INVALID_ARG_VALUE'],
    ['writeFileExact', [path, 'x', { flush: true, fsync: false }], 'ERR_INVALID_ARG_VALUE'],
    ['openExact', [path], 'ERR_INVALID_ARG_TYPE'],
    ['openExact', [path, 'r'], 'ERR_INVALID_ARG_VALUE'],
    ['openExact', [path, 'w', { mode: 644 }], 'ERR_INVALID_MODE'],
    ['mkdirExact', [folder, { existing: 'chmod' }], 'ERR_INVALID_ARG_VALUE'],
    ['makePrivate', [0x7fffffff, { recursive: true }], 'ERR_INVALID_ARG_VALUE'],
    ['chmodTree', [path, 0, { exclude: '.git' }], 'ERR_INVALID_ARG_TYPE'],
    ['chmodTree', [path, 0, { exclude: [/x/] }], 'ERR_INVALID_ARG_TYPE'],
    ['chmodTree', [path, 0, { exclude: ['dist/bin'] }], 'ERR_INVALID_ARG_VALUE'],
    ['chmodTree', [path, 0, { exclude: [''] }], 'ERR_INVALID_ARG_VALUE'],
    ['explainAccess', [path], 'ERR_INVALID_ARG_TYPE'],
    ['explainAccess', [path, 'delete'], 'ERR_INVALID_ARG_VALUE'],
  ]) {
    await refuses(name, args, code);
  }
  assert.deepEqual(snapshot(folder), before);
  assert.equal(fs.readFileSync(path, 'utf8'), '');
});

test('a mistyped option is named, with the right spelling', (t) => {
  assert.throws(() => perms.chmodSync(scratch(t), 0, { followSymLinks: false }), {
    message: /'followSymLinks'.*'followSymlinks'/,
  });
});

test('arrays and options from another realm are accepted', (t) => {
  const path = file(scratch(t), 'f');
  const bytes = runInNewContext('Uint8Array').from(Buffer.from(path));
  perms.chmodSync(bytes, 0o444, runInNewContext('({ verify: true })'));
  assert.equal(modeOf(path), 0o444);
});

test('options may come from the getters of a class', (t) => {
  class Options {
    get dryRun() {
      return true;
    }
  }
  const path = file(scratch(t), 'f', 0o666);
  assert.deepEqual(
    [perms.chmodTreeSync(path, 0o444, new Options()).changed, modeOf(path)],
    [1, 0o666],
  );
  class Masked {
    get umask() {
      return 0o777;
    }
  }
  assert.equal(perms.chmodSync(path, '-w', new Masked()).changed, false);
});

test("an error's stack shows the caller, awaited or not", async (t) => {
  const path = join(scratch(t), 'no', 'file');
  for (const name of [
    'chmod',
    'setReadable',
    'chmodTree',
    'writeFileExact',
    'mkdirExact',
    'openExact',
    'ensureExecutable',
  ]) {
    const theCaller = (suffix) => perms[name + suffix](path, ...CALLS[name][0]);
    const stack = /^Error: ENOENT.*\n(.*\n){1,4} {4}at theCaller/;
    assert.throws(() => theCaller('Sync'), { stack });
    await assert.rejects(theCaller(''), { stack });
  }
});

test('bytes that change or are detached after the call change nothing', async (t) => {
  const folder = scratch(t);
  const [meant, other] = [file(folder, 'a'), file(folder, 'b')];
  const otherMode = modeOf(other);
  const name = new TextEncoder().encode(meant);
  const data = new TextEncoder().encode('secret');
  const written = perms.writeFileExact(name, data, { mode: 0o644 });
  name[name.length - 1]++;
  data.fill(0);
  await written;
  name[name.length - 1]--;
  const changed = perms.chmod(name, 0o444);
  name[name.length - 1]++;
  structuredClone(name.buffer, { transfer: [name.buffer] });
  await changed;
  assert.deepEqual([fs.readFileSync(meant, 'utf8'), modeOf(meant)], ['secret', 0o444]);
  assert.deepEqual([fs.readFileSync(other, 'utf8'), modeOf(other)], ['', otherMode]);
});

test('maxDepth takes Infinity for no limit', async (t) => {
  const root = scratch(t);
  file(directory(root, 'a/b'), 'f');
  assert.equal((await perms.chmodTree(root, 'u+r', { maxDepth: Infinity })).visited, 4);
  await assert.rejects(perms.chmodTree(root, 'u+r', { maxDepth: -Infinity }), {
    code: 'ERR_OUT_OF_RANGE',
  });
});
