import assert from 'node:assert/strict';
import { test } from 'node:test';
import { explainAccessSync } from 'posix-perms';
import { cli } from '../helpers/children.mjs';
import { directory, file, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

test('the audit and explain commands print findings, and exit 0, 1 or 2', needs('posix'), (t) => {
  const cwd = scratch(t);
  const open = file(directory(cwd, 'd', 0o700), '-open');
  const run = (...args) => cli(args, { cwd });
  assert.deepEqual(run('audit', 'd'), { status: 0, stdout: "'d' is private\n", stderr: '' });
  assert.deepEqual(run('audit', 'd', '-R'), {
    status: 1,
    stdout: `'d' is not private\n  '${open}' is open to other users: its mode is 0644 (rw-r--r--) [open-mode]\n    fix: chmod go-rwx '${open}'\n`,
    stderr: '',
  });
  const both = JSON.parse(run('audit', '--json', '--', 'd', 'd/-open', '-none').stdout);
  assert.deepEqual(
    [both.private, both.findings.map(({ code }) => code)],
    [false, ['open-mode', 'missing']],
  );

  assert.deepEqual(run('explain', 'read', 'd'), {
    status: 0,
    stdout: "you may read 'd'\n",
    stderr: '',
  });
  const denied = run('explain', 'execute', open, '--json');
  assert.deepEqual(
    [denied.status, JSON.parse(denied.stdout)],
    [1, explainAccessSync(open, 'execute')],
  );
  for (const misuse of [
    [],
    ['chown'],
    ['audit'],
    ['audit', '-x', 'd'],
    ['explain', 'd'],
    ['explain', 'eat', 'd'],
    ['explain', '-R', 'read', 'd'],
  ]) {
    const { status, stdout, stderr } = run(...misuse);
    assert.deepEqual([status, stdout], [2, ''], misuse.join(' '));
    assert.match(stderr, /^posix-perms.*\nTry /);
  }
  for (const help of [['--help'], ['audit', '-h'], ['explain', '--help']])
    assert.match(run(...help).stdout, /^Usage/);
});
