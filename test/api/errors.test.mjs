import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { runInNewContext } from 'node:vm';
import { Worker } from 'node:worker_threads';
import * as perms from 'posix-perms';
import * as modes from 'posix-perms/mode';
import { copyPackage, ENTRY, inChild, program } from '../helpers/children.mjs';
import { directory, file, link, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const { isPermsError } = perms;
const require = createRequire(import.meta.url);

/** Returns the error of `call`. The call is not awaited here, so V8 adds no async frame for it. */
function errorOf(call, ...args) {
  function theCaller() {
    return call(...args);
  }
  return new Promise((resolve) => resolve(theCaller())).then(
    () => assert.fail('The call did not fail'),
    (error) => error,
  );
}

function assertOurs(error, code, label) {
  assert.equal(error.code, code, label);
  assert.deepEqual(
    [isPermsError(error), isPermsError(error, code), isPermsError(error, 'EDOM')],
    [true, true, false],
    label,
  );
  assert.ok(error.stack.includes(error.message), label);
  const frames = error.stack.split('\n').filter((line) => line.startsWith('    at '));
  assert.match(frames.slice(0, 2).join('\n'), /at theCaller/, `${label}: ${error.stack}`);
}

test("every kind of error is recognised, and has the caller's frame", async (t) => {
  const root = scratch(t);
  const path = file(root, 'f');
  const missing = join(root, 'no', 'file');
  const signal = AbortSignal.abort();
  const cases = [
    ['ERR_INVALID_MODE', 'writeFileExact', path, 'x', { mode: 600 }],
    ['ERR_INVALID_MODE', 'mkdirExact', missing, { mode: 'u+q' }],
    ['ERR_INVALID_MODE', 'chmodTree', root, { files: 644 }],
    ['ERR_INVALID_MODE', 'chmod', path, 'u+q'],
    ['ERR_INVALID_ARG_TYPE', 'canRead', 5],
    ['ERR_INVALID_ARG_VALUE', 'auditPrivate', path, { recursve: true }],
    ['ERR_OUT_OF_RANGE', 'chmodTree', root, 'u+r', { threads: 0 }],
    ['ERR_INVALID_URL_SCHEME', 'chmod', new URL('data:,x'), 0o600],
    ['ABORT_ERR', 'writeFileExact', path, 'x', { signal }],
    ['ABORT_ERR', 'chmodTree', root, 'u+r', { signal }],
    ['ENOENT', 'chmod', missing, 0o600],
    ['ENOENT', 'openExact', missing, 'w'],
    ['ENOENT', 'readPrivate', missing],
    ['EISDIR', 'readPrivate', root],
    ['EEXIST', 'writeFileExact', path, 'x', { overwrite: false }],
    ['ERR_NOT_REGULAR_FILE', 'ensureExecutable', root],
  ];
  for (const [code, name, ...args] of cases) {
    for (const form of [name, `${name}Sync`]) {
      assertOurs(await errorOf(perms[form], ...args), code, `${form} ${code}`);
    }
  }
  for (const entry of [perms, modes, require('posix-perms'), require('posix-perms/mode')]) {
    assertOurs(await errorOf(entry.parseMode, 'u+q'), 'ERR_INVALID_MODE', 'parseMode');
    assertOurs(await errorOf(entry.applyMode, 644, 0), 'ERR_INVALID_MODE', 'applyMode');
    assertOurs(await errorOf(entry.formatMode, 0, 'x'), 'ERR_INVALID_ARG_VALUE', 'formatMode');
  }
  assertOurs(await errorOf(perms.setUmask, 'u+q'), 'ERR_INVALID_MODE', 'setUmask');
  assertOurs(await errorOf(isPermsError, null, 0), 'ERR_INVALID_ARG_TYPE', 'isPermsError');
});

test("the errors inside a walk's error have the caller's frame", needs('posix'), async (t) => {
  const root = scratch(t);
  link(root, 'dangling', 'nowhere');
  for (const form of ['chmodTree', 'chmodTreeSync']) {
    const stacks = [];
    const options = { followSymlinks: 'always', onError: ({ stack }) => stacks.push(stack) };
    const error = await errorOf(perms[form], root, 'u+r', options);
    assertOurs(error, 'ERR_TREE_INCOMPLETE', form);
    assertOurs(error.errors[0], 'ENOENT', form);
    assert.deepEqual(stacks, [error.errors[0].stack]);
  }
});

test(
  "an audit that is aborted below its root has the caller's frame",
  needs('posix'),
  async (t) => {
    const root = scratch(t);
    file(directory(root, 'open'), 'f');
    const controller = new AbortController();
    const options = {
      recursive: true,
      signal: controller.signal,
      onFinding: ({ path }) => path.startsWith(`${root}/`) && controller.abort(),
    };
    assertOurs(await errorOf(perms.auditPrivate, root, options), 'ABORT_ERR', 'auditPrivate');
  },
);

test('an error that node:fs gives us is recognised', async (t) => {
  const path = file(scratch(t), 'f');
  // No file can be made to fail at this step alone, so the descriptor is replaced by a bad one.
  const { ftruncateSync } = fs;
  t.mock.method(fs, 'ftruncateSync', () => ftruncateSync(2 ** 30));
  assertOurs(await errorOf(perms.openExactSync, path, 'w'), 'EBADF', 'openExactSync');
});

test("setUmask's error in a worker is recognised", async () => {
  const body = ({ perms, require }) => {
    try {
      perms.setUmask(0o22);
    } catch (error) {
      require('node:worker_threads').parentPort.postMessage([
        error.code,
        perms.isPermsError(error),
      ]);
    }
  };
  const worker = new Worker(program(body), { eval: true });
  const result = await new Promise((resolve) => worker.once('message', resolve));
  assert.deepEqual(result, ['ERR_WORKER_UNSUPPORTED_OPERATION', true]);
});

test("a load error is recognised, and has the caller's frame", (t) => {
  const copy = copyPackage(scratch(t), { binary: false });
  const body = async ({ perms, require }, copy) => {
    const broken = require(copy);
    const results = [];
    for (const name of ['getUmask', 'chmodSync', 'chmod', 'makePrivateSync']) {
      const theCaller = () => broken[name](copy, ...(name.startsWith('chmod') ? ['u+r'] : []));
      const error = await new Promise((resolve) => resolve(theCaller())).catch((error) => error);
      results.push(
        perms.isPermsError(error, 'ERR_ADDON_NOT_LOADED') && /theCaller/.test(error.stack),
      );
    }
    return results;
  };
  assert.deepEqual(inChild(body, [copy]), [true, true, true, true]);
});

test('an error from another realm is recognised', async () => {
  const module = { exports: {} };
  const source = fs.readFileSync(join(ENTRY, '..', 'mode.js'), 'utf8');
  runInNewContext(source, { module, exports: module.exports });
  const error = await errorOf(module.exports.parseMode, 'u+q');
  assert.equal(error instanceof Error, false);
  assertOurs(error, 'ERR_INVALID_MODE', 'parseMode');
});

test('no other error is recognised', async (t) => {
  const root = scratch(t);
  const missing = join(root, 'missing');
  const ours = await errorOf(perms.chmod, missing, 0o600);
  const fromCallback = await errorOf(perms.chmodTree, root, 'u+r', {
    onEntry: () => fs.statSync(missing),
  });
  const aborted = await errorOf(perms.chmodTree, root, 'u+r', { signal: AbortSignal.abort() });
  const others = [
    await errorOf(fs.promises.chmod, missing, 0o600),
    fromCallback,
    aborted.cause,
    Object.assign(new Error(ours.message), ours),
    Object.create(ours),
    'ENOENT',
    null,
    undefined,
  ];
  assert.equal(fromCallback.code, 'ENOENT');
  for (const other of others) {
    assert.deepEqual([isPermsError(other), isPermsError(other, 'ENOENT')], [false, false]);
  }
});

test("isPermsError works as the callback of an array's methods", async () => {
  const ours = await errorOf(perms.parseMode, 'u+q');
  assert.deepEqual([new Error('other'), ours].filter(isPermsError), [ours]);
});

test('being recognisable adds nothing that comparing or spreading shows', async () => {
  const error = await errorOf(perms.parseMode, 'u+q');
  const fields = { code: 'ERR_INVALID_MODE', index: 2 };
  assert.deepEqual({ ...error }, fields);
  assert.deepEqual(error, Object.assign(new TypeError(error.message), fields));
});

test("an argument error inside a callback keeps the callback's frame", async (t) => {
  const root = scratch(t);
  for (const fail of [() => perms.parseMode('u+q'), () => perms.chmodSync(root, 644)]) {
    const theCallback = () => fail();
    for (const form of ['chmodTree', 'chmodTreeSync']) {
      const error = await errorOf(perms[form], root, 'u+r', { onEntry: theCallback });
      assert.match(error.stack, /at theCallback/);
    }
  }
});

test('the types of errors narrow by code', needs('source', 'linux', 'unmodelled'), () => {
  const local = (path) => fileURLToPath(new URL(path, import.meta.url));
  const flags = '--ignoreConfig --strict --noEmit --types node --target es2022 --module node16';
  const { status, stdout } = spawnSync(
    process.execPath,
    [
      local('../../node_modules/typescript/bin/tsc'),
      ...flags.split(' '),
      local('../types/errors.ts'),
    ],
    { encoding: 'utf8', cwd: local('../..') },
  );
  assert.deepEqual([stdout, status], ['', 0]);
});
