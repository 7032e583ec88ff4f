// Answers that only some file servers and containers give. helpers/file-server.c imitates them.

import assert from 'node:assert/strict';
import { constants } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { inChild, NO_PROC, preloadLibrary } from '../helpers/children.mjs';
import { directory, file, scratch, setfacl } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const TOOLS = ['linux', 'cc', 'unsanitized'];
const NEEDS = needs(...TOOLS);

/** Returns a function like `inChild`, whose child has the library loaded. */
function childWithServer(t) {
  const library = preloadLibrary(scratch(t), 'file-server');
  return (body, args, env) => inChild(body, args, { env: { ...env, LD_PRELOAD: library } });
}

test('a mode is changed and checked where statx does not work', NEEDS, (t) => {
  const run = childWithServer(t);
  // Cray's DVS fails with EOPNOTSUPP, and Docker on RHEL for s390x can return 1 with no errno.
  for (const answer of [-constants.errno.EOPNOTSUPP, 1]) {
    const changed = run(
      ({ perms, modeOf }, path) => [perms.chmodSync(path, 'g+w').before, modeOf(path)],
      [file(scratch(t), 'f', 0o644)],
      { STATX_ANSWER: `${answer}` },
    );
    assert.deepEqual(changed, [0o644, 0o664]);
  }
});

const [READ, WRITE, APPEND] = [0x1, 0x2, 0x4];

function words(...numbers) {
  const bytes = Buffer.alloc(numbers.length * 4);
  for (const [at, number] of numbers.entries()) bytes.writeUInt32BE(number, at * 4);
  return bytes;
}

/** An entry that allows `rights`, as system.nfs4_acl holds it. */
function allow(who, rights) {
  const padded = who.padEnd(Math.ceil(who.length / 4) * 4, '\0');
  return Buffer.concat([words(0, 0, rights, who.length), Buffer.from(padded)]);
}

/** Returns the codes of the findings for a file with that mode, and an ACL made of `parts`. */
function auditWithAcl(t, run, { mode, parts, options = {}, env }) {
  const parent = scratch(t);
  return run(
    ({ perms }, path, options) =>
      perms.auditPrivateSync(path, options).findings.map(({ code }) => code),
    [file(parent, 'on-nfs', mode), options],
    { ...env, NFS4_ACL: file(parent, 'acl', 0o600, Buffer.concat(parts)) },
  );
}

test('a malformed NFSv4 ACL is reported, and never called private', NEEDS, (t) => {
  const run = childWithServer(t);
  const audit = (...parts) => auditWithAcl(t, run, { mode: 0o600, parts });
  const owner = allow('OWNER@', READ | WRITE | APPEND);
  assert.deepEqual(audit(words(1), owner), []);
  assert.deepEqual(audit(words(2), owner), ['not-inspected']);
  assert.deepEqual(audit(words(2), owner, words(0, 0)), ['not-inspected']);
  // With its 16 bytes of header, this entry's size is 0 in 32-bit arithmetic.
  assert.deepEqual(audit(words(1, 0, 0, READ, 0xfffffff0), Buffer.from('OWNER@')), [
    'not-inspected',
  ]);
});

// A server shows the write bit only for an entry that allows both writing and appending.
test('an NFSv4 right that the mode does not show is a finding', NEEDS, (t) => {
  const run = childWithServer(t);
  const audit = (rights) => {
    const parts = [words(2), allow('OWNER@', READ | WRITE | APPEND), allow('EVERYONE@', rights)];
    return auditWithAcl(t, run, { mode: 0o644, parts, options: { allowRead: true } });
  };
  assert.deepEqual(audit(READ), []);
  assert.deepEqual(audit(READ | WRITE), ['acl-entry']);
  assert.deepEqual(audit(READ | APPEND), ['acl-entry']);
});

// Some NFSv4 servers let an inherited entry grant access whatever the mode of the new file is.
test('inherited entries are removed before the data', needs(...TOOLS, 'setfacl'), (t) => {
  const run = childWithServer(t);
  const parent = scratch(t);
  const path = file(parent, 'f', 0o600, 'old');
  setfacl('-d', '-m', 'u:4444:rwx', parent);
  const write = (options) =>
    run(
      ({ perms, attempt }, path, options) =>
        attempt(() => perms.writeFileExactSync(path, 'secret', options)),
      [path, options],
    )?.code;
  assert.equal(write({ inherit: true }), 'EIO');
  for (const preserve of [false, true, 'owner'])
    assert.equal(write({ preserve, mode: 0o640 }), undefined, `preserve: ${preserve}`);
});

test('an NFSv4 ACL is read on a kernel that answers ENODATA for the POSIX ACL', NEEDS, (t) => {
  const parts = [words(2), allow('OWNER@', READ), allow('4002', READ)];
  const env = { NO_POSIX_ACL: constants.errno.ENODATA };
  assert.deepEqual(auditWithAcl(t, childWithServer(t), { mode: 0o600, parts, env }), ['acl-entry']);
});

test(
  "with Kerberos, the caller's own name is not another user's",
  needs(...TOOLS, 'mounts'),
  (t) => {
    const parent = scratch(t);
    const library = preloadLibrary(parent, 'file-server');
    const audit = (who) => {
      const acl = file(parent, 'acl', 0o600, Buffer.concat([words(1), allow(who, READ)]));
      const body = ({ perms }, path) => perms.auditPrivateSync(path).private;
      const mount = `mkdir -p "$2/upper"
      printf '[General]\\r\\nDomain = Example.com\\r\\n' >"$2/upper/idmapd.conf"
      mount -t overlay -o "ro,lowerdir=$2/upper:/etc" none /etc`;
      const wrapper = ['env', `LD_PRELOAD=${library}`, `NFS4_ACL=${acl}`];
      return inChild(body, [file(parent, 'on-nfs', 0o600), parent], { mount, wrapper });
    };
    const names = ['root@EXAMPLE.COM', 'root@other.example', 'ann@example.com'];
    assert.deepEqual(names.map(audit), [true, false, false]);
  },
);

test("TrueNAS's ACL is audited, and makePrivate resets it", NEEDS, (t) => {
  const parent = scratch(t);
  // An entry has its type, its flags, whether it is for a special principal, its rights and its id.
  const [owner, user] = [words(0, 0, 1, READ | WRITE, 1), words(0, 0, 0, READ, 4002)];
  const run = childWithServer(t);
  const body = ({ perms }, path) => {
    const audit = () => perms.auditPrivateSync(path).findings.map(({ code, fix }) => fix ?? code);
    return [audit(), perms.makePrivateSync(path).changed, audit()];
  };
  for (const [parts, findings] of [
    [[words(0, 1), owner], []],
    [[words(0, 2), owner, user], ['acl-entry']],
    [[words(0, 2), owner, words(0, 0, 1, READ, 3)], ['acl-entry']],
    [[words(0, 2), owner], ['not-inspected']],
    [[words(0)], ['not-inspected']],
  ]) {
    const NFS4_ACL = file(parent, 'acl', 0o600, Buffer.concat(parts));
    const env = { NFS4_ACL, NFS4_KEY: 'system.nfs4_acl_xdr' };
    const result = run(body, [file(parent, 'on-nfs', 0o600)], env);
    assert.deepEqual(result, [findings, findings.length > 0, []]);
  }
});

test(
  'a file is created on an unknown filesystem but not called private, and AFS is refused',
  NEEDS,
  (t) => {
    const run = childWithServer(t);
    const body = async ({ perms, attempt }, path) => [
      (await attempt(() => perms.writeFileExactSync(path, '')))?.code ?? 'ok',
      perms.writeFileExactSync(path, '', { verify: false }) ??
        perms.auditPrivateSync(path).findings[0],
    ];
    for (const [STATFS_TYPE, created, name] of [
      ['0x12345678', 'ok', "'0x12345678'"],
      ['0x6b414653', 'ERR_MODE_NOT_APPLIED', "'afs'"],
    ]) {
      const path = join(directory(scratch(t), 'mounted', 0o700), 'token');
      const [result, { code, message }] = run(body, [path], { STATFS_TYPE });
      assert.deepEqual([result, code, message.includes(name)], [created, 'not-inspected', true]);
    }
  },
);

test(
  'a failed statfs or getxattr is never taken for an answer',
  needs('mounts', 'strace', 'unsanitized'),
  (t) => {
    const body = async ({ perms, attempt }, path) => [
      (await attempt(() => perms.writeFileExactSync(path, '')))?.code ?? 'ok',
      perms.writeFileExactSync(path, '', { verify: false }) ?? perms.auditPrivateSync(path).private,
    ];
    for (const [calls, mount, expected] of [
      ['statfs,fstatfs', 'true', ['ok', true]], // The mount table names the filesystem instead.
      ['statfs,fstatfs', NO_PROC, ['ERR_MODE_NOT_APPLIED', false]],
      ['getxattr,lgetxattr,fgetxattr', 'true', ['EIO', false]],
    ]) {
      const wrapper = ['strace', '-o/dev/null', `-einject=${calls}:error=EIO`];
      const onTmpfs = `mount -t tmpfs -o mode=700 none "\${1%/*}"; ${mount}`;
      assert.deepEqual(
        inChild(body, [join(scratch(t), 'f')], { mount: onTmpfs, wrapper }),
        expected,
        calls,
      );
    }
  },
);
