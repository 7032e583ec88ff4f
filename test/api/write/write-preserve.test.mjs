import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import {
  auditPrivateSync,
  canReadSync,
  chmod,
  writeFileExact,
  writeFileExactSync,
} from 'posix-perms';
import { asUser, inChild, NO_PROC, ROUTES } from '../../helpers/children.mjs';
import {
  extendedAcl,
  FORMS,
  file,
  modeOf,
  octalOf,
  read,
  scratch,
  setfacl,
  stored,
} from '../../helpers/files.mjs';
import { ALICE_ID, inNamespace, needsNamespaces } from '../../helpers/namespaces.mjs';
import { needs } from '../../helpers/needs.mjs';

const KEEP = { preserve: true, fsync: false };
const setfattr = (path, name, value) => execFileSync('setfattr', ['-n', name, '-v', value, path]);
const metadata = (...paths) => {
  const script = 'getfacl -pn "$@"; getfattr --absolute-names -d -m - -e hex "$@"';
  return String(execFileSync('sh', ['-ec', script, 'sh', ...paths]));
};

for (const [form, api] of FORMS) {
  test(`preserve keeps the old mode, and mode is for a new file (${form})`, async (t) => {
    const folder = scratch(t);
    for (const mode of [0o640, 0o444, 0o755]) {
      const path = file(folder, `${mode}`, mode, 'old');
      await api.writeFileExact(path, 'new', { preserve: true, mode: 0o600 });
      assert.deepEqual([modeOf(path), read(path)], [stored(mode), 'new']);
    }
    await api.writeFileExact(join(folder, 'new'), '', { preserve: true, mode: 0o400 });
    assert.equal(modeOf(join(folder, 'new')), stored(0o400));
  });
}

const USER = { uid: 4001, groups: [5001] };
const aclEntry = fc.tuple(fc.constantFrom('u:4002', 'u:4001', 'g:5002', 'g:', 'm:'), fc.nat(7));
const oldFile = fc.record({
  uid: fc.constantFrom(USER.uid, USER.uid, USER.uid, 0, 4002),
  gid: fc.constantFrom(USER.uid, 5001, 5002),
  mode: fc.oneof(fc.nat(0o777), fc.nat(0o7777), fc.constantFrom(0o600, 0o644)),
  acl: fc.array(
    aclEntry.map((parts) => parts.join(':')),
    { maxLength: 3 },
  ),
  attribute: fc.constantFrom(undefined, undefined, '0x00ff', '""'),
});

test(
  'preserve keeps any owner, group, mode, ACL and attributes, or leaves the old file',
  needs('root', 'setfacl', 'setfattr'),
  (t) => {
    const folder = scratch(t, 0o777);
    canReadSync(folder);
    const olds = fc.sample(oldFile, { seed: 12, numRuns: 200, unbiased: true });
    const paths = olds.map(({ uid, gid, mode, acl, attribute }, at) => {
      const path = file(folder, `${at}`, 0o600, 'old');
      fs.chownSync(path, uid, gid);
      fs.chmodSync(path, mode);
      if (acl.length > 0) setfacl('-m', acl.join(), path);
      if (attribute) setfattr(path, 'user.origin', attribute);
      return path;
    });
    setfacl('-d', '-m', 'u:4444:rwx', folder); // The new files must not inherit this.
    // A group that the user is not in is dropped if no access depends on it.
    const dropsGroup = (path) => {
      const { gid, mode } = fs.statSync(path);
      return gid === 5002 && ((mode >> 3) & 0o207) === (mode & 7) && !extendedAcl(path);
    };
    const dropping = paths.filter((path, at) => olds[at].uid === USER.uid && dropsGroup(path));
    const before = metadata(...paths);

    for (const [at, { uid, gid, mode, attribute }] of olds.entries()) {
      const write = () => asUser(USER, () => writeFileExactSync(paths[at], 'user', KEEP));
      const hasGroup = gid !== 5002 || dropping.includes(paths[at]);
      const able = uid === USER.uid && hasGroup && (!attribute || mode & 0o400);
      if (able) write();
      else assert.throws(write, { code: /^(EPERM|EACCES)$/, path: paths[at] }, paths[at]);
      assert.equal(read(paths[at]), able ? 'user' : 'old');
    }
    assert.notEqual(dropping.length, 0);
    for (const path of dropping)
      execFileSync('sh', ['-c', 'chgrp 5002 $0; chmod $1 $0', path, octalOf(path)]);
    assert.equal(metadata(...paths), before);
    for (const path of paths) writeFileExactSync(path, 'root', KEEP);
    assert.equal(metadata(...paths), before);
    assert.deepEqual([...new Set(paths.map(read)), fs.readdirSync(folder).length], ['root', 200]);
  },
);

for (const [route, requires, options] of [
  ...ROUTES.map(([route, env]) => [route, [], { env }]),
  ['no /proc', ['mounts', 'unsanitized'], { mount: NO_PROC, env: ROUTES[1][1] }],
]) {
  test(
    `preserve keeps a security label, and drops capabilities (${route})`,
    needs('root', 'setfacl', 'setfattr', ...requires),
    (t) => {
      const path = file(scratch(t), 'f', 0o755, 'old');
      setfacl('-m', 'u:4321:r', path);
      for (const name of ['security.selinux', 'trusted.note', 'user.note'])
        setfattr(path, name, 'u:r:t:s0');
      const before = metadata(path);
      setfattr(path, 'security.capability', '0x0100000200200000000000000000000000000000');
      setfattr(path, 'security.ima', '0x040400');
      // Empty, since a write would make the kernel drop the capabilities by itself.
      inChild(
        ({ perms }, path) => perms.writeFileExact(path, '', { preserve: true }),
        [path],
        options,
      );
      assert.deepEqual([metadata(path), read(path)], [before, '']);
    },
  );
}

test(
  'the new data is shut until it has its owner, and then gets the ACL',
  needs('root', 'strace', 'setfacl', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    const [path, log] = [file(folder, 'f', 0o400), join(scratch(t), 'log')];
    fs.chownSync(path, 4001, 5001);
    setfacl('-m', 'u:4002:r', path);
    setfacl('-d', '-m', 'u:4444:rwx', folder);
    const wrapper = [
      'strace',
      '-y',
      '-o',
      log,
      '-e',
      'trace=openat,write,/^f(chmod|chown|setxattr|removexattr),/^rename',
    ];
    inChild(({ perms }, path) => perms.writeFileExactSync(path, 'x', { preserve: true }), [path], {
      wrapper,
    });
    const calls = read(log)
      .split('\n')
      .filter((line) => line.includes('.tmp'));
    assert.deepEqual(
      calls.map((line) => /^rename|^\w+/.exec(line)[0] + (/ 0\d{3}(?=\))/.exec(line)?.[0] ?? '')),
      ['openat 0600', 'fremovexattr', 'fchmod 0400', 'write', 'fchown', 'fsetxattr', 'rename'],
    );
  },
);

test('a change of mode during a preserving write is not lost', needs('posix'), async (t) => {
  const path = file(scratch(t), 'f');
  for (let round = 0; round < 300; round++) {
    fs.chmodSync(path, 0o644);
    const written = writeFileExact(path, 'x'.repeat(round * 100), KEEP);
    for (let turn = 0; turn < round % 10; turn++) await new Promise(setImmediate);
    await Promise.all([written, chmod(path, 'go=')]);
    assert.equal(modeOf(path), 0o600);
  }
});

test(
  'an owner that a user namespace hides is not preserved as another',
  needs('mounts', 'unsanitized'),
  (t) => {
    const path = file(scratch(t), 'f', 0o666, 'old');
    fs.chownSync(path, 4321, 4321);
    const body = ({ perms, attempt }, path) =>
      Promise.all(
        [
          () => perms.writeFileExact(path, 'new', { preserve: true }),
          () => perms.openExact(path, 'w'),
        ].map(attempt),
      );
    const errors = inChild(body, [path], { wrapper: ['unshare', '-U'] });
    assert.deepEqual([errors.map(({ code }) => code), read(path)], [['EPERM', 'EPERM'], 'old']);
  },
);

test("preserve: 'owner' gives the exact mode, to a new file too", (t) => {
  const parent = scratch(t);
  for (const path of [file(parent, 'old', 0o644), join(parent, 'new')]) {
    writeFileExactSync(path, 'x', { preserve: 'owner' });
    assert.deepEqual([modeOf(path), auditPrivateSync(path).private], [stored(0o600), true]);
  }
  assert.throws(() => writeFileExactSync(join(parent, 'old'), '', { preserve: 'mode' }), {
    code: 'ERR_INVALID_ARG_TYPE',
    message: /a boolean or 'owner'/,
  });
});

test(
  "preserve: 'owner' keeps the owner and group, and nothing else",
  needs('root', 'setfacl', 'setfattr'),
  (t) => {
    const parent = scratch(t, 0o777);
    setfacl('-d', '-m', 'u:4444:rwx', parent);
    for (const mode of [undefined, 0o640, 0o2750]) {
      const path = file(parent, `${mode}`, 0o666, 'old');
      fs.chownSync(path, 4001, 5001);
      setfattr(path, 'user.note', 'dropped');
      writeFileExactSync(path, 'new', { preserve: 'owner', mode });
      const { uid, gid } = fs.statSync(path);
      assert.deepEqual([uid, gid, modeOf(path), read(path)], [4001, 5001, mode ?? 0o600, 'new']);
      assert.doesNotMatch(metadata(path), /4444|user\.note/);

      const asStranger = () =>
        asUser({ uid: 4002 }, () => writeFileExactSync(path, 'taken', { preserve: 'owner', mode }));
      assert.throws(asStranger, { code: 'EPERM' });
      assert.equal(read(path), 'new');
    }
    const path = join(parent, 'undefined');
    writeFileExactSync(path, '', { preserve: 'owner', inherit: true });
    assert.match(metadata(path), /owner: 4001\n# group: 5001\n.*user:4444:rwx/s);
    assert.equal(fs.readdirSync(parent).length, 3);
  },
);

test('a group on which no access depends is dropped, if it cannot be kept', needs('root'), (t) => {
  const parent = scratch(t, 0o777);
  canReadSync(parent);
  for (const [old, options, group] of [
    [0o600, { preserve: 'owner' }, USER.uid],
    [0o640, { preserve: 'owner' }, USER.uid],
    [0o644, { preserve: true }, USER.uid],
    [0o640, { preserve: true }, 'EPERM'],
    [0o604, { preserve: true }, 'EPERM'],
    [0o600, { preserve: 'owner', mode: 0o640 }, 'EPERM'],
  ]) {
    const path = file(parent, 'f', old);
    fs.chownSync(path, USER.uid, 5002);
    const write = () => asUser(USER, () => writeFileExactSync(path, 'new', options));
    if (group === 'EPERM') assert.throws(write, { code: 'EPERM' });
    else write();
    assert.equal(fs.statSync(path).gid, group === 'EPERM' ? 5002 : group);
    fs.rmSync(path);
  }
});

test(
  'a group that a user namespace hides is dropped in the same way',
  needsNamespaces('unsanitized'),
  (t) => {
    const parent = scratch(t, 0o777);
    const paths = [0o600, 0o640].map((mode) => file(parent, `${mode}`, mode, 'old'));
    for (const path of paths) fs.chownSync(path, ALICE_ID, 0);
    const body = ({ perms, attempt }, ...paths) =>
      Promise.all(
        paths.map((path) => attempt(() => perms.writeFileExact(path, 'new', { preserve: true }))),
      );
    const [, { code }] = inNamespace(t, '-c', body, paths);
    assert.deepEqual([code, paths.map(read)], ['EPERM', ['new', 'old']]);
  },
);

test("the chown that the audit advises for root's file sets the group too", needs('root'), (t) => {
  const parent = scratch(t);
  fs.chownSync(parent, USER.uid, USER.uid);
  canReadSync(parent);
  for (const mode of [0o600, 0o640]) {
    const path = file(parent, `${mode}`, mode);
    fs.chownSync(path, 0, 0);
    const { findings } = asUser(USER, () => auditPrivateSync(path));
    execFileSync('sh', ['-c', findings.find(({ code }) => code === 'foreign-owner').fix]);
    const { uid, gid } = fs.statSync(path);
    assert.deepEqual([uid, gid, modeOf(path)], [USER.uid, USER.uid, 0o600]);
  }
});

test(
  'a file that another user has put in a shared directory is not preserved',
  needs('root'),
  (t) => {
    const path = file(scratch(t, 0o1777), 'token', 0o600, 'old');
    fs.chownSync(path, 4001, 4001);
    for (const preserve of [true, 'owner'])
      assert.throws(() => writeFileExactSync(path, 'secret', { preserve }), {
        code: 'EPERM',
        path,
      });
    assert.equal(read(path), 'old');
    writeFileExactSync(path, 'secret');
    assert.equal(fs.statSync(path).uid, 0);
  },
);
