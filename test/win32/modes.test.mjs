// The read-only attribute, paths and descriptors.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import {
  canReadSync,
  chmodSync,
  chmodTreeSync,
  explainAccessSync,
  getUmask,
  setUmask,
  writeFileExactSync,
} from 'posix-perms';
import { CLI } from '../helpers/children.mjs';
import { directory, FORMS, file, modeOf, plant, scratch, snapshot } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const SHUT = { before: 0o666, after: 0o444, changed: true };

for (const [form, api] of FORMS) {
  test(`the owner's write bit is the read-only attribute, and the rest succeeds (${form})`, async (t) => {
    const folder = scratch(t);
    const path = file(folder, 'f');
    for (const mode of ['+x', 0o640, 'go-w', '2775']) {
      assert.deepEqual(await api.chmod(path, mode), {
        before: 0o666,
        after: 0o666,
        changed: false,
      });
    }
    assert.deepEqual(await api.chmod(path, 'u-w'), SHUT);
    assert.deepEqual(
      [modeOf(path), await api.canRead(path), await api.canWrite(path)],
      [0o444, true, false],
    );
    assert.equal((await api.explainAccess(path, 'write')).finding.code, 'read-only-attribute');
    assert.equal((await api.setWritable(path)).after, modeOf(path));
    assert.deepEqual(await api.explainAccess(path, 'write'), { allowed: true });
    assert.deepEqual(await api.setReadOnly(folder), {
      before: modeOf(folder),
      after: modeOf(folder),
      changed: false,
    });
  });

  test(`descriptors work, and errors carry Node's codes (${form})`, async (t) => {
    const folder = scratch(t);
    const path = file(folder, 'f');
    const handle = await fs.promises.open(path);
    assert.deepEqual(await api.chmod(handle.fd, 0o444), SHUT);
    assert.equal((await api.chmod(handle, 0o644)).changed, true);
    await handle.close();
    await assert.rejects(api.chmod(999, 0o644), { code: 'EBADF' });
    for (const missing of [join(folder, 'none'), join(folder, 'no', 'ne'), '']) {
      const { code, errno, message } = await fs.promises.chmod(missing, 0).catch((error) => error);
      await assert.rejects(api.chmod(missing, 0), { code, errno, message });
      assert.equal(await api.canRead(missing), false);
    }
    const { finding } = await api.explainAccess(join(folder, 'no', 'ne'), 'read');
    assert.deepEqual([finding.code, finding.path], ['missing', join(folder, 'no')]);
  });

  test(`chmodTree sets and clears the attribute of every file (${form})`, async (t) => {
    const root = scratch(t);
    const visited = plant(root, 10, 30);
    const paths = new Set();
    const summary = await api.chmodTree(root, 'a-w', {
      threads: 3,
      onEntry: ({ path }) => paths.add(path),
    });
    assert.deepEqual(summary, { visited, changed: 300, skipped: 0, failed: 0 });
    assert.deepEqual(
      [paths.has(join(root, 'd3', 'f4')), modeOf(join(root, 'd3', 'f4'))],
      [true, 0o444],
    );
    assert.equal((await api.chmodTree(root, 'u+w')).changed, 300);
  });
}

test('paths may be any Unicode, long, relative, prefixed or with either slash', (t) => {
  const root = scratch(t);
  const deep = directory(root, Array(8).fill('日本語😀'.repeat(8)).join('/'));
  const path = file(deep, 'naïve');
  assert.ok(path.length > 260);
  const start = process.cwd();
  process.chdir(root);
  try {
    const relative = path.slice(root.length + 1);
    for (const form of [
      path,
      path.replaceAll('\\', '/'),
      `\\\\?\\${path}`,
      relative,
      `x/../${relative}`,
      pathToFileURL(path),
      Buffer.from(path),
    ]) {
      assert.deepEqual(chmodSync(form, 0o444), SHUT, String(form));
      fs.chmodSync(path, 0o666);
    }
  } finally {
    process.chdir(start);
  }
  writeFileExactSync(path, 'x');
  const changed = [];
  chmodTreeSync(root, 0o444, { onEntry: (entry) => entry.changed && changed.push(entry.path) });
  assert.deepEqual(changed, [path]);
  assert.throws(() => chmodSync(Buffer.of(0xff), 0), { code: 'EINVAL' });
});

test("a file may have a device's name, as in node:fs", (t) => {
  const path = join(scratch(t), 'nul.txt');
  assert.equal(canReadSync(path), false);
  writeFileExactSync(path, 'x');
  assert.deepEqual([chmodSync(path, 'a-w'), modeOf(path)], [SHUT, 0o444]);
});

test('a UNC path works', (t) => {
  // Under Wine, the script that runs this file provides a share.
  const share = process.env.POSIX_PERMS_TEST_SHARE;
  const folder = share ?? scratch(t).replace(/^(.):/, '\\\\localhost\\$1$$');
  const path = join(folder, 'unc');
  writeFileExactSync(path, 'x', { mode: 0o644 });
  assert.deepEqual([chmodSync(path.replaceAll('\\', '/'), 'a-w'), modeOf(path)], [SHUT, 0o444]);
  const prefixed = `\\\\?\\UNC${join(folder, 'no', 'ne').slice(1)}`;
  const { finding } = explainAccessSync(prefixed, 'read');
  assert.deepEqual([finding.code, finding.path], ['missing', join(folder, 'no')]);
});

test('a walk enters a junction only when asked', (t) => {
  // Wine cannot make a junction, so its script provides a link that it lists as a reparse point.
  const folder = process.env.POSIX_PERMS_TEST_JUNCTION ?? scratch(t);
  const [root, outside] = [directory(folder, 'root'), directory(folder, 'outside')];
  if (!fs.existsSync(join(root, 'junction')))
    fs.symlinkSync(outside, join(root, 'junction'), 'junction');
  file(outside, 'f');
  assert.deepEqual(chmodTreeSync(root, 'a-w'), { visited: 2, changed: 0, skipped: 1, failed: 0 });
  assert.deepEqual(snapshot(outside), { f: '666' });
  chmodTreeSync(root, 'a-w', { followSymlinks: 'always', exclude: ['*.key'] });
  assert.deepEqual(snapshot(outside), { f: '444' });
});

// Wine does not resolve its link when it is asked for the real path.
test('a junction to an excluded directory is skipped', needs('ntfs'), (t) => {
  const root = scratch(t);
  const secrets = directory(root, 'secrets');
  file(secrets, 'f');
  fs.symlinkSync(secrets, join(root, 'vault'), 'junction');
  const options = { followSymlinks: 'always', exclude: ['secrets'] };
  assert.deepEqual(
    [chmodTreeSync(root, 'a-w', options).skipped, snapshot(secrets)],
    [2, { f: '666' }],
  );
});

test('the umask agrees with process.umask', () => {
  const before = setUmask(0o200);
  assert.deepEqual([getUmask(), process.umask(before), getUmask()], [0o200, 0o200, before]);
});

test('the command works in an npm script', (t) => {
  const cwd = scratch(t);
  const [path, log] = [file(directory(cwd, 'bin'), 'tool'), join(cwd, 'log')];
  const fd = fs.openSync(log, 'w');
  const run = (...args) =>
    spawnSync(process.execPath, [CLI, ...args], { cwd, stdio: ['ignore', fd, fd] }).status;
  const statuses = [
    run('chmod', '+x', 'bin/tool'),
    run('chmod', '-Rc', 'a-w', 'bin'),
    run('chmod', '600', 'none'),
  ];
  fs.closeSync(fd);
  assert.deepEqual([statuses, modeOf(path)], [[0, 0, 1], 0o444]);
  assert.deepEqual(fs.readFileSync(log, 'utf8').split('\n'), [
    "mode of 'bin\\tool' changed from 0666 (rw-rw-rw-) to 0444 (r--r--r--)",
    "chmod: cannot access 'none': No such file or directory",
    '',
  ]);
});
