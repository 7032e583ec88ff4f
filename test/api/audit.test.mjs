import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { auditPrivateSync, canReadSync, writeFileExactSync } from 'posix-perms';
import { asUser, giveAway, inChild, NOBODY } from '../helpers/children.mjs';
import { directory, file, link, NOT_UTF8, plant, scratch, setfacl } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { openToEveryone, WINDOWS } from '../helpers/windows.mjs';

const audit = (path, options) =>
  auditPrivateSync(path, options).findings.map(({ code, path }) => [code, path]);

test('a 600 file in a 700 folder under the temporary folder is private', needs('posix'), (t) => {
  const folder = scratch(t);
  assert.deepEqual(auditPrivateSync(file(folder, 'f', 0o600)), { private: true, findings: [] });
  assert.deepEqual(audit(join(folder, 'none')), [['missing', join(folder, 'none')]]);
});

test('an audit names writable ancestors and the links in them', needs('posix'), (t) => {
  const folder = scratch(t, 0o755);
  const [open, sticky, safe] = [
    directory(folder, 'open', 0o777),
    directory(folder, 'sticky', 0o1777),
    directory(folder, 'safe'),
  ];
  const token = file(safe, 'token', 0o600);
  const below = directory(open, 'below', 0o700);
  const writable = ['writable-ancestor', open];
  assert.deepEqual(audit(file(below, 'f', 0o600)), [writable]);
  assert.deepEqual(audit(`${below}/../../safe/token`), [writable]);
  assert.deepEqual(audit(link(open, 'l', token)), [writable, ['unsafe-link', join(open, 'l')]]);
  assert.deepEqual(audit(link(safe, 'into', '../open/below/f')), [writable]);
  assert.deepEqual(audit(link(sticky, 'l', token)), []);
  const relative = inChild(({ perms }) => perms.auditPrivateSync('f'), [], { cwd: below });
  assert.equal(relative.findings[0].path, open);
});

test('an audit names what other users own', needs('root'), (t) => {
  const folder = scratch(t, 0o755);
  const [theirs, sticky] = [directory(folder, 'theirs'), directory(folder, 'sticky', 0o1777)];
  const [given, planted] = [
    file(folder, 'given', 0o600),
    link(sticky, 'l', file(folder, 'mine', 0o600)),
  ];
  for (const path of [theirs, given, planted]) fs.lchownSync(path, NOBODY, NOBODY);
  assert.deepEqual(audit(given), [['foreign-owner', given]]);
  assert.deepEqual(audit(file(theirs, 'f', 0o600)), [['foreign-ancestor', theirs]]);
  assert.deepEqual(audit(planted), [
    ['writable-ancestor', sticky],
    ['unsafe-link', planted],
  ]);
  assert.deepEqual(
    audit(folder, { recursive: true })
      .filter(([code]) => code === 'foreign-owner')
      .sort(),
    [
      ['foreign-owner', given],
      ['foreign-owner', theirs],
    ],
  );
});

test('what an audit cannot inspect is a finding', needs('posix', 'user'), (t) => {
  const root = scratch(t);
  const hidden = file(directory(root, 'shut'), 'f', 0o600);
  giveAway(root);
  fs.chmodSync(join(root, 'shut'), 0);
  const body = ({ perms }, paths) =>
    paths.map((path) =>
      perms.auditPrivateSync(path, { recursive: true }).findings.map(({ code }) => code),
    );
  assert.deepEqual(
    inChild(body, [[root, join(root, 'shut'), hidden]], { user: true }),
    Array(3).fill(['not-inspected']),
  );
});

test("an audit's fixes work, on any name", needs('linux', 'setfacl'), (t) => {
  const root = directory(directory(scratch(t, 0o755), "it's open", 0o777), 'root', 0o700);
  const names = ['a b', '-rf', '$(touch x)`touch y`"\'', 'new\nline\n', '\x1b[2J%s\\', '\u202e'];
  for (const name of names) setfacl('-m', 'u:4321:r', file(root, name));
  file(root, NOT_UTF8);
  setfacl('-d', '-m', 'o::r', directory(root, 'sub', 0o700));
  const { findings } = auditPrivateSync(root, { recursive: true });
  assert.equal(findings.length, 2 * names.length + 3);
  assert.equal(findings.filter(({ pathBytes }) => pathBytes && fs.existsSync(pathBytes)).length, 1);
  for (const { fix, message } of findings) {
    assert.doesNotMatch(message + fix.replaceAll('\n', ''), /[\p{Cc}\u202e]/u);
    execFileSync('sh', ['-c', fix], { cwd: root });
  }
  assert.deepEqual(
    [audit(root, { recursive: true }), fs.readdirSync(root).length],
    [[], names.length + 2],
  );
});

test('a recursive audit reports every open entry of a large tree', (t) => {
  const root = openToEveryone(scratch(t));
  const entries = plant(root, WINDOWS ? 3 : 30, 100);
  const paths = audit(root, { recursive: true }).map(([, path]) => path);
  // On Windows one ACL can give several findings, and the root has one too.
  const below = new Set(paths.filter((path) => path !== root));
  assert.equal(below.size, entries - 1);
  if (!WINDOWS) assert.equal(paths.length, entries - 1);
});

test(
  'a relative path is audited where it now is, after a directory is renamed',
  needs('posix'),
  (t) => {
    const folder = scratch(t);
    file(directory(folder, 'current'), 'token');
    file(directory(folder, 'next'), 'token', 0o600);
    const body = ({ perms, fs }) => {
      process.cwd();
      fs.renameSync('../current', '../old');
      fs.renameSync('../next', '../current');
      return [
        perms.auditPrivateSync('token').findings[0].path,
        perms.ensureExecutableSync('token').path,
      ];
    };
    assert.deepEqual(
      inChild(body, [], { cwd: join(folder, 'current') }),
      Array(2).fill(join(folder, 'old/token')),
    );
  },
);

test('a link under /proc is not taken at its word', needs('linux'), (t) => {
  const folder = scratch(t);
  const fd = fs.openSync(file(folder, 'f'));
  t.after(() => fs.closeSync(fd));
  fs.unlinkSync(join(folder, 'f'));
  const lookalike = file(folder, 'f (deleted)', 0o600);
  assert.equal(audit(`/proc/self/fd/${fd}`)[0][0], 'not-inspected');
  assert.throws(() => writeFileExactSync(`/proc/self/fd/${fd}`, 'x', { followSymlinks: true }), {
    code: 'ELOOP',
  });
  assert.equal(fs.readFileSync(lookalike, 'utf8'), '');
});

test('a link that cannot be inspected is a finding', needs('posix', 'user'), (t) => {
  const root = scratch(t);
  const path = link(directory(root, 'listable'), 'l', 'none');
  giveAway(root);
  fs.chmodSync(join(root, 'listable'), 0o600);
  const body = ({ perms }, root) => perms.auditPrivateSync(root, { recursive: true }).findings;
  assert.deepEqual(
    inChild(body, [root], { user: true }).map(({ code, path }) => [code, path]),
    [['not-inspected', path]],
  );
});

test('an audit from a working directory that has gone is a finding', needs('posix'), (t) => {
  const cwd = directory(scratch(t), 'gone');
  const body = ({ perms, fs }, cwd) => {
    process.chdir(cwd);
    fs.rmdirSync(cwd);
    return perms.auditPrivateSync('.').findings.map(({ code }) => code);
  };
  assert.deepEqual(inChild(body, [cwd]), ['missing']);
});

test(
  "a credential of root's that only the caller may read besides is private",
  needs('root', 'setfacl'),
  (t) => {
    const parent = scratch(t, 0o500);
    const key = file(parent, 'key', 0o400, 's');
    setfacl('-m', 'u:2001:rx', parent);
    setfacl('-m', 'u:2001:r', key);
    canReadSync(key);
    const audit = (uid) =>
      asUser({ uid }, () => auditPrivateSync(key)).findings.map(({ code }) => code);
    assert.deepEqual(audit(2001), []);
    assert.deepEqual(audit(0), ['acl-entry']);
    setfacl('-m', 'u:2002:r', key);
    assert.deepEqual(audit(2001), ['acl-entry']);
    setfacl('-x', 'u:2002', '-m', 'g::r', key);
    assert.deepEqual(audit(2001), ['open-mode']);
  },
);
