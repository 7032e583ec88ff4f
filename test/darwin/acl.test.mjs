import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  auditPrivateSync,
  canExecuteSync,
  chmodSync,
  ensureExecutableSync,
  explainAccessSync,
  makePrivateSync,
  mkdirExactSync,
  openExactSync,
  writeFileExactSync,
} from 'posix-perms';
import { inChild } from '../helpers/children.mjs';
import { directory, FORMS, file, link, modeOf, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { aclOf, asMe, journal, linkMode, setAcl, touch } from './system.mjs';

const audit = (path, options) =>
  auditPrivateSync(path, options).findings.map(({ code, path }) => [code, path]);

function sharedFolder(t) {
  const shared = directory(scratch(t), 'shared', 0o700);
  setAcl(shared, 'everyone allow read,file_inherit,directory_inherit');
  return shared;
}

test('extended ACLs are not inherited, are found, and are removed', (t) => {
  const shared = sharedFolder(t);
  const folder = join(shared, '..');
  const entries = (path) => aclOf(path).length;
  const plain = join(shared, 'plain');
  touch(plain);
  fs.chmodSync(plain, 0o600);
  writeFileExactSync(join(shared, 'token'), 'secret');
  mkdirExactSync(join(shared, 'sub'));
  assert.deepEqual(
    ['plain', 'token', 'sub'].map((name) => entries(join(shared, name))),
    [1, 0, 0],
  );
  assert.deepEqual(audit(plain), [['acl-entry', plain]]);
  assert.equal(makePrivateSync(folder, { recursive: true }).changed, true);
  assert.deepEqual(
    [entries(shared), entries(plain), audit(folder, { recursive: true })],
    [0, 0, []],
  );
});

test('what is created has no ACL even for an instant', needs('model'), (t) => {
  const shared = sharedFolder(t);
  const calls = journal(t, () => {
    writeFileExactSync(join(shared, 'written'), 'secret');
    fs.closeSync(openExactSync(join(shared, 'opened'), 'a'));
    mkdirExactSync(join(shared, 'made'));
  });
  const born = calls.filter(({ call }) => call === 'create');
  assert.deepEqual(
    born.map(({ mode, entries }) => [mode, entries]),
    [
      [0o600, 0],
      [0o600, 0],
      [0o700, 0],
    ],
  );
});

for (const [form, perms] of FORMS) {
  test(`openExact leaves no extended ACL on a new file or an old one (${form})`, async (t) => {
    const shared = sharedFolder(t);
    const old = join(shared, 'old');
    touch(old);
    fs.writeFileSync(old, 'old ');
    for (const [path, content] of [
      [old, 'old new'],
      [join(shared, 'new'), 'new'],
    ]) {
      const opened = await perms.openExact(path, 'a', { mode: 0o400 });
      fs.writeSync(opened.fd ?? opened, 'new');
      await (opened.close ? opened.close() : fs.closeSync(opened));
      const state = [modeOf(path), aclOf(path), fs.readFileSync(path, 'utf8')];
      assert.deepEqual(state, [0o400, [], content]);
    }
  });

  test(`existing checks, keeps or drops an extended ACL (${form})`, async (t) => {
    const shared = sharedFolder(t);
    await assert.rejects(perms.mkdirExact(shared, { existing: 'check' }), {
      code: 'ERR_MODE_NOT_APPLIED',
    });
    await perms.mkdirExact(shared, { existing: 'keep' });
    assert.equal(aclOf(shared).length, 1);
    await perms.mkdirExact(shared, { existing: 'fix' });
    assert.deepEqual([modeOf(shared), aclOf(shared)], [0o700, []]);
    await perms.mkdirExact(shared, { existing: 'check' });
  });
}

test('a directory that its owner may not write is made in place', needs('user'), (t) => {
  const folder = scratch(t);
  asMe(folder, () => mkdirExactSync(join(folder, 'd'), { mode: 0o500 }));
  assert.deepEqual([fs.readdirSync(folder), modeOf(join(folder, 'd'))], [['d'], 0o500]);
});

test('no-follow changes the link itself, and not its target', (t) => {
  const folder = scratch(t);
  const target = file(folder, 'target');
  const path = link(folder, 'l', 'target');
  assert.equal(chmodSync(path, 0o700, { followSymlinks: false }).after, 0o700);
  assert.deepEqual([linkMode(path), modeOf(target)], [0o700, 0o644]);
});

test('an entry that allows execute does not make a program of a file', needs('user'), (t) => {
  const folder = scratch(t);
  const path = file(folder, 'tool', 0o600, '#!/bin/sh\n');
  setAcl(path, 'everyone allow execute');
  asMe(folder, () => {
    const { allowed, finding } = explainAccessSync(path, 'execute');
    assert.deepEqual(
      [canExecuteSync(path), allowed, finding.code],
      [false, false, 'no-execute-bit'],
    );
    assert.equal(ensureExecutableSync(path).changed, true);
    assert.deepEqual([canExecuteSync(path), modeOf(path)], [true, 0o700]);
  });
});

test(
  'entries for the owner, the group and an account are told apart',
  needs('model', 'user'),
  (t) => {
    const folder = scratch(t);
    const path = file(folder, 'f', 0o600);
    for (const [entry, exposed, denied] of [
      ['owner allow read', [], undefined],
      ['me allow read', [], undefined],
      ['group allow read', ['acl-entry'], undefined],
      ['owner deny read', [], 'acl-denies'],
      ['group deny read', [], 'acl-denies'],
      ['me deny read', [], 'acl-denies'],
    ]) {
      setAcl(path, entry);
      const verdicts = asMe(folder, () => [
        audit(path).map(([code]) => code),
        explainAccessSync(path, 'read').finding?.code,
      ]);
      assert.deepEqual(verdicts, [exposed, denied], entry);
    }
  },
);

test('the directory service is asked only about an account, and once', needs('model'), (t) => {
  const folder = scratch(t);
  const path = file(folder, 'f', 0o600);
  const body = ({ perms }, path) => [1, 2, 3].map(() => perms.auditPrivateSync(path).private);
  const questions = () => journal(t, () => inChild(body, [path])).length;
  setAcl(folder, 'everyone deny delete'); // As a home folder has.
  setAcl(path, 'everyone allow read');
  assert.equal(questions(), 0);
  setAcl(path, 'me allow read');
  assert.equal(questions(), 1 + new Set([process.getegid(), ...process.getgroups()]).size);
});
