// Calls every export once on real files. It needs no test runner, so any runtime can run it.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import * as everything from 'posix-perms';
import { parseMode } from 'posix-perms/mode';

const unused = new Set(Object.keys(everything));
const modeOf = (path) => fs.statSync(path).mode & 0o7777;

async function exercise(suffix, folder) {
  const call = (name, ...args) => {
    const chosen = `${name}Sync` in everything ? name + suffix : name;
    unused.delete(chosen);
    return everything[chosen](...args);
  };
  const sub = join(folder, `süb${suffix}`);
  const path = join(sub, 'file');
  assert.equal(call('isAvailable'), true);
  const mask = call('setUmask', '077');
  assert.equal(call('getUmask'), 0o077);
  await call('mkdirExact', sub, { mode: 0o755 });
  await call('writeFileExact', path, '#!/bin/sh\n', { mode: 0o644 });
  call('setUmask', mask);
  assert.deepEqual([modeOf(sub), modeOf(path)], [0o755, 0o644]);

  const opened = await call('openExact', path, 'a', { mode: 0o640 });
  fs.writeSync(opened.fd ?? opened, 'exit\n');
  await (opened.fd ? opened.close() : fs.closeSync(opened));
  assert.deepEqual([modeOf(path), fs.readFileSync(path, 'utf8')], [0o640, '#!/bin/sh\nexit\n']);
  await call('writeFileExact', path, '#!/bin/sh\n', { preserve: true });
  assert.equal((await call('chmod', relative('.', path), 'o+r')).after, 0o644);

  assert.equal((await call('chmod', path, 'g+w', { followSymlinks: false })).after, 0o664);
  assert.equal((await call('setReadOnly', path)).after, 0o444);
  assert.equal((await call('setWritable', path)).after, 0o644);
  assert.equal((await call('setReadable', path)).changed, false);
  assert.equal((await call('explainAccess', path, 'execute')).finding.code, 'owner-bits');
  assert.deepEqual(await call('ensureExecutable', path), { path, changed: true });
  for (const name of ['canRead', 'canWrite', 'canExecute'])
    assert.equal(await call(name, path), true);
  assert.equal(await call('canRead', join(sub, 'none')), false);
  assert.equal((await call('setExecutable', path, false, false)).after, 0o644);
  await assert.rejects(async () => call('chmod', join(sub, 'none'), 0), {
    code: 'ENOENT',
    errno: -2,
    message: /no such file/,
  });
  await assert.rejects(
    async () => call('chmod', path, 'u+q'),
    (error) => call('isPermsError', error, 'ERR_INVALID_MODE'),
  );

  for (let at = 0; at < 600; at++) fs.writeFileSync(join(sub, `${at}`), '', { mode: 0o600 });
  assert.equal((await call('chmodTree', sub, 'a+rwX', { threads: 2 })).changed, 602);
  assert.equal((await call('auditPrivate', sub, { recursive: true })).findings.length, 602);
  assert.deepEqual(await call('makePrivate', sub, { recursive: true }), { changed: true });
  assert.equal((await call('auditPrivate', path)).private, true);
  assert.equal(await call('readPrivate', path, 'utf8'), '#!/bin/sh\n');
  assert.equal(call('formatMode', call('applyMode', 'u+x', call('parseMode', '644'))), 'rwxr--r--');
  assert.equal(modeOf(path), parseMode('rw-------'));
}

const folder = fs.mkdtempSync(join(tmpdir(), 'pp-smoke-'));
exercise('', folder)
  .then(() => exercise('Sync', folder))
  .then(() => {
    assert.deepEqual([...unused], []);
    console.log('smoke test passed');
  })
  .finally(() => fs.rmSync(folder, { recursive: true }));
