import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { canReadSync, chmodSync, ensureExecutableSync, explainAccessSync } from 'posix-perms';
import { asUser, NOBODY } from '../helpers/children.mjs';
import { directory, FORMS, file, link, modeOf, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { asMe, FLAGS, inArea, setAcl, setFlags, setXattr } from './system.mjs';

// Enough to pass for a program, which under the model /bin/sh does not.
const MACH_O = Buffer.from('cffaedfe', 'hex');

function verdict(path, access) {
  const { allowed, finding } = explainAccessSync(path, access);
  return [allowed, finding?.code, finding?.path, finding?.fix];
}

test('privacy settings are named, and no chmod is suggested', needs('model', 'user'), (t) => {
  const folder = scratch(t);
  // The mode would refuse too, but mending it would not help.
  const path = file(folder, 'f', 0o000, MACH_O);
  const named = { code: 'EPERM', message: /Privacy & Security/ };
  for (const area of ['guarded', 'sealed']) {
    asMe(folder, () =>
      inArea(area, folder, () => {
        for (const access of ['read', 'write', 'execute'])
          assert.deepEqual(verdict(path, access), [false, 'system-policy', path, undefined]);
        assert.deepEqual(verdict(path, 'create'), [false, 'system-policy', folder, undefined]);
        assert.throws(() => ensureExecutableSync(path), named);
      }),
    );
  }
});

test('ensureExecutable names a policy that refuses only the chmod', needs('model'), (t) => {
  const folder = scratch(t);
  const path = file(folder, 'helper', 0o644, MACH_O);
  const named = { code: 'EPERM', syscall: 'chmod', message: /App Management/ };
  inArea('managed', folder, () => assert.throws(() => ensureExecutableSync(path), named));
});

test("root's EPERM for a file with no execute bit is not a policy", needs('root'), (t) => {
  const path = file(scratch(t), 'helper', 0o644, MACH_O);
  assert.deepEqual(verdict(path, 'execute').slice(0, 2), [false, 'owner-bits']);
  assert.deepEqual([ensureExecutableSync(path).changed, modeOf(path)], [true, 0o755]);
});

test('System Integrity Protection and data vaults are named', needs('model'), (t) => {
  const folder = scratch(t);
  const path = file(folder, 'f', 0o644, MACH_O);
  setFlags(path, FLAGS.restricted);
  for (const access of ['write', 'create'])
    assert.deepEqual(verdict(path, access), [false, 'system-protected', path, undefined]);
  assert.throws(() => ensureExecutableSync(path), { code: 'EPERM', message: /System Integrity/ });

  const vault = directory(folder, 'vault');
  const inside = file(vault, 'f');
  setFlags(vault, FLAGS.dataVault);
  const found = inArea('sealed', vault, () => verdict(inside, 'read'));
  assert.deepEqual(found, [false, 'system-protected', vault, undefined]);
});

test('an append-only flag is named, on a file or on the folder of one', (t) => {
  const folder = scratch(t);
  const path = file(folder, 'f');
  for (const [flagged, access] of [
    [path, 'write'],
    [path, 'create'],
    [folder, 'create'],
  ]) {
    setFlags(flagged, FLAGS.append);
    try {
      const fix = `chflags nouappnd,nosappnd '${flagged}'`;
      assert.deepEqual(verdict(path, access), [false, 'immutable', flagged, fix]);
    } finally {
      setFlags(flagged, 0);
    }
  }
});

test('a name whose ACL forbids deleting it may not be created anew', needs('user'), (t) => {
  const folder = scratch(t);
  const path = file(folder, 'f');
  for (const [carrier, entry] of [
    [path, 'everyone deny delete'],
    [folder, 'everyone deny delete_child'],
  ]) {
    setAcl(carrier, entry);
    try {
      const found = asMe(folder, () => [verdict(path, 'create'), verdict(`${path}2`, 'create')[0]]);
      assert.deepEqual(found, [[false, 'acl-denies', path, undefined], true]);
    } finally {
      setAcl(carrier);
    }
  }
});

test('a translocated app is told to move to Applications', needs('model'), (t) => {
  const app = scratch(t);
  const plain = file(app, 'plain', 0o644, MACH_O);
  const ready = file(app, 'ready', 0o755, MACH_O);
  setXattr(ready, 'com.apple.quarantine', '0083;00000000;Safari;');
  const wayOut = /translocated.*Move it to Applications/;
  inArea('translocated', app, () => {
    assert.throws(() => ensureExecutableSync(plain), { code: 'EROFS', message: wayOut });
    for (const [path, access, code] of [
      [plain, 'write', 'read-only-mount'],
      [plain, 'execute', 'owner-bits'],
      [ready, 'execute', 'quarantined'],
    ]) {
      const { finding } = explainAccessSync(path, access);
      assert.deepEqual([finding.code, finding.fix], [code, undefined]);
      assert.match(finding.message, wayOut);
    }
  });
});

for (const [form, perms] of FORMS) {
  test(`quarantine is a warning, until the user has approved the file (${form})`, async (t) => {
    const path = file(scratch(t), 'helper', 0o644, MACH_O);
    setXattr(path, 'com.apple.quarantine', '0083;00000000;Safari;');
    const { changed, finding } = await perms.ensureExecutable(path);
    assert.deepEqual(
      [changed, modeOf(path), finding.code, finding.fix],
      [true, 0o755, 'quarantined', `xattr -d com.apple.quarantine '${path}'`],
    );
    assert.deepEqual(await perms.explainAccess(path, 'execute'), { allowed: true, finding });
    setXattr(path, 'com.apple.quarantine', '00c3;00000000;Safari;');
    assert.deepEqual(await perms.ensureExecutable(path), { path, changed: false });
    assert.deepEqual(await perms.explainAccess(path, 'execute'), { allowed: true });
  });
}

test('the fix for quarantine lifts it', needs('unmodelled'), (t) => {
  const path = file(scratch(t), 'helper', 0o755, MACH_O);
  setXattr(path, 'com.apple.quarantine', '0083;00000000;Safari;');
  execFileSync('sh', ['-c', ensureExecutableSync(path).finding.fix]);
  assert.deepEqual(ensureExecutableSync(path), { path, changed: false });
});

test('a path may lead through 32 links on macOS, and no more', (t) => {
  const folder = scratch(t);
  file(folder, '0');
  for (let count = 1; count <= 33; count++) link(folder, String(count), String(count - 1));
  assert.equal(canReadSync(join(folder, '32')), true);
  assert.deepEqual(verdict(join(folder, '33'), 'read').slice(0, 2), [false, 'link-loop']);
});

test("a script is judged by macOS's rules", (t) => {
  const folder = scratch(t);
  const shell = file(folder, 'shell', 0o755, MACH_O);
  const inner = file(folder, 'inner', 0o755, `#!${shell}\n`);
  for (const [text, code] of [
    [`#!${shell}# a comment\n`, undefined],
    ['echo no first line\n', 'exec-format'],
    [`#!${inner}\n`, 'interpreter-not-executable'],
  ]) {
    const { finding } = explainAccessSync(file(folder, 'script', 0o755, text), 'execute');
    assert.equal(finding?.code, code, text);
  }
});

test('a refused set-group-id bit is blamed on the group', needs('model', 'root'), (t) => {
  const path = file(scratch(t, 0o755), 'f', 0o755);
  fs.chownSync(path, NOBODY, 5001);
  const change = () => asUser({ uid: NOBODY }, () => chmodSync(path, 'g+s'));
  assert.throws(change, { code: 'EPERM', message: /\(5001\).*chgrp$/ });
  fs.chownSync(path, NOBODY, NOBODY);
  assert.equal(change().after, 0o2755);
});
