// With `allowRead`, the audit asks only whether another user could change or replace a file.
import assert from 'node:assert/strict';
import { execSync } from 'node:child_process';
import fs from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { auditPrivateSync, canReadSync, canWriteSync } from 'posix-perms';
import { asUser, cli } from '../helpers/children.mjs';
import { directory, FORMS, file, modeOf, scratch, setfacl } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const ALLOW_READ = { allowRead: true };
const findingsOf = (path) => auditPrivateSync(path, ALLOW_READ).findings;
const codesOf = (path) => findingsOf(path).map(({ code }) => code);

for (const [form, api] of FORMS) {
  test(
    `allowRead reports only write bits, and fixes only those (${form})`,
    needs('posix'),
    async (t) => {
      const root = directory(scratch(t), 'plugins', 0o755);
      const paths = [0o644, 0o755, 0o664, 0o757, 0o777].map((mode) => file(root, `${mode}`, mode));
      const { findings } = await api.auditPrivate(root, { ...ALLOW_READ, recursive: true });
      assert.deepEqual(findings.map(({ path }) => path).sort(), paths.slice(2).sort());
      for (const { fix } of findings) execSync(fix);
      assert.deepEqual(paths.map(modeOf), [0o644, 0o755, 0o644, 0o755, 0o755]);

      const fd = fs.openSync(paths[0]);
      t.after(() => fs.closeSync(fd));
      assert.deepEqual(await api.auditPrivate(fd, ALLOW_READ), { private: true, findings: [] });
    },
  );
}

test(
  "allowRead accepts root's file, but not another user's or a writable parent",
  needs('root'),
  (t) => {
    const parent = scratch(t, 0o755);
    const [roots, others] = [file(parent, 'root'), file(parent, 'other')];
    fs.chownSync(others, 4002, 4002);
    const inOpen = file(directory(parent, 'open', 0o777), 'f');
    canReadSync(parent);
    assert.deepEqual(
      asUser({ uid: 4001 }, () => [roots, others, inOpen].map(codesOf)),
      [[], ['foreign-owner'], ['writable-ancestor']],
    );
  },
);

test(
  'allowRead agrees with the kernel, and its fixes leave reading alone',
  needs('root', 'setfacl'),
  (t) => {
    const parent = scratch(t, 0o755);
    const entry = fc.tuple(fc.constantFrom('u:4001', 'u:0', 'g:5001', 'g:', 'm:'), fc.nat(7));
    const files = fc.record({ mode: fc.nat(0o777), acl: fc.array(entry, { maxLength: 3 }) });
    const users = [
      { uid: 4001 },
      { uid: 4002, gid: 5001 },
      { uid: 4003, gid: 5002 },
      { uid: 4004 },
    ];
    const verdicts = new Set();
    for (const [at, { mode, acl }] of fc
      .sample(files, { seed: 21, numRuns: 120, unbiased: true })
      .entries()) {
      const path = file(parent, `${at}`, mode);
      fs.chownSync(path, 0, 5002);
      if (acl.length > 0) setfacl('-m', acl.map((parts) => parts.join(':')).join(), path);
      const whoMay = (test) => users.map((user) => asUser(user, () => test(path)));
      const findings = findingsOf(path);
      const label = JSON.stringify({ mode, acl, findings });
      assert.equal(findings.length > 0, whoMay(canWriteSync).includes(true), label);
      const readers = whoMay(canReadSync);
      for (const { fix } of findings) execSync(fix);
      assert.deepEqual([findingsOf(path), whoMay(canReadSync)], [[], readers], label);
      assert.equal(whoMay(canWriteSync).includes(true), false, label);
      verdicts.add(findings[0]?.code);
    }
    assert.deepEqual([...verdicts].sort(), ['acl-entry', 'open-mode', undefined]);
  },
);

test('allowRead reports a default ACL only if it lets others write', needs('setfacl'), (t) => {
  const parent = scratch(t);
  for (const [at, [entries, codes]] of [
    ['g:5001:rx', []],
    ['g:5001:rwx,m::rx', []],
    ['g:5001:rwx', ['default-acl-entry']],
    ['o::rwx', ['default-acl-entry']],
  ].entries()) {
    const path = directory(parent, `${at}`);
    setfacl('-d', '-m', entries, path);
    assert.deepEqual(codesOf(path), codes, entries);
    for (const { fix } of findingsOf(path)) execSync(fix);
    assert.deepEqual(codesOf(path), [], entries);
  }
});

test('audit --allow-read tells 755 from 777', needs('posix'), (t) => {
  const cwd = scratch(t);
  for (const mode of [0o755, 0o777]) file(cwd, mode.toString(8), mode);
  const run = (name) => cli(['audit', '--allow-read', name], { cwd });
  assert.deepEqual(run('755'), {
    status: 0,
    stdout: "'755' cannot be changed by other users\n",
    stderr: '',
  });
  const { status, stdout } = run('777');
  assert.equal(status, 1);
  assert.match(stdout, /^'777' .*not safe.*fix: chmod go-w /s);
});
