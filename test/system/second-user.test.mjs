// Random owners, groups, modes and ACLs, checked against what another user can really do.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { auditPrivateSync, canReadSync, explainAccessSync } from 'posix-perms';
import { asUser } from '../helpers/children.mjs';
import { directory, file, link, scratch, setfacl } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const ALICE = { uid: 4001, groups: [5001] };
const BOB = { uid: 4002, groups: [5001, 5002] };

const often = (usual, other) => fc.oneof({ arbitrary: usual, weight: 3 }, other);
const aclEntry = fc
  .tuple(fc.constantFrom('u:4001', 'u:4002', 'g:5001', 'g:5002', 'g:4002', 'g:', 'm:'), fc.nat(7))
  .map((parts) => parts.join(':'));
const node = (...usualModes) =>
  fc.record({
    uid: often(fc.constant(ALICE.uid), fc.constantFrom(0, BOB.uid)),
    gid: fc.constantFrom(0, 5001, 5002),
    mode: often(fc.constantFrom(...usualModes), fc.nat(0o1777)),
    acl: often(fc.constant([]), fc.array(aclEntry, { minLength: 1, maxLength: 3 })),
  });
const folderNode = node(0o755, 0o711, 0o700, 0o1777);
const layouts = (seed) =>
  fc.sample(
    fc.record({
      nodes: fc.tuple(folderNode, folderNode, folderNode, node(0o600)),
      linkOwner: fc.constantFrom(undefined, undefined, ALICE.uid, BOB.uid),
    }),
    { seed, numRuns: 500, unbiased: true },
  );

/** Returns the path to use, and every entry that the kernel passes on it. */
function build(base, { nodes, linkOwner }) {
  const paths = [
    directory(base, 'a'),
    directory(base, 'a/b'),
    directory(base, 'c'),
    file(base, 'a/b/f'),
  ];
  const door = link(paths[2], 'door', '../a/b');
  fs.lchownSync(door, linkOwner ?? 0, 0);
  for (const [at, { uid, gid, mode, acl }] of nodes.entries()) {
    fs.chownSync(paths[at], uid, gid);
    fs.chmodSync(paths[at], mode);
    if (acl.length > 0) setfacl('-m', acl.join(','), paths[at]);
  }
  return linkOwner
    ? { path: join(door, 'f'), passed: [...paths, door] }
    : { path: paths[3], passed: paths.toSpliced(2, 1) };
}

function succeeds(action) {
  try {
    action();
    return true;
  } catch (error) {
    assert.match(error.code, /^(EACCES|EPERM)$/);
    return false;
  }
}
const opens = (path, flags) => succeeds(() => fs.closeSync(fs.openSync(path, flags)));

test(
  'explainAccess agrees with a real open, names a cause, and its fixes work',
  needs('root', 'setfacl'),
  (t) => {
    const base = scratch(t, 0o755);
    canReadSync(base);
    const seen = new Set();
    for (const [at, layout] of layouts(4).entries()) {
      const { path } = build(directory(base, `${at}`), layout);
      const user = at % 2 ? ALICE : BOB;
      const [access, flags] = at % 4 < 2 ? ['read', 'r'] : ['write', fs.constants.O_WRONLY];
      for (let fixes = 0; ; fixes++) {
        const [{ allowed, finding }, opened] = asUser(user, () => [
          explainAccessSync(path, access),
          opens(path, flags),
        ]);
        const label = JSON.stringify({ layout, user, access, finding });
        assert.equal(allowed, opened, label);
        if (allowed) break;
        assert.ok(fixes < 4 && finding.fix, label); // One for each of the four entries at most.
        seen.add(finding.code);
        execFileSync('sh', ['-c', finding.fix]);
      }
    }
    assert.deepEqual([...seen].sort(), [
      'acl-denies',
      'acl-mask',
      'group-bits',
      'other-bits',
      'owner-bits',
      'unsearchable-ancestor',
    ]);
  },
);

test(
  'auditPrivate never says private when a second user can read or replace',
  needs('root', 'setfacl'),
  (t) => {
    const base = scratch(t, 0o755);
    canReadSync(base);
    const tally = { private: 0, breached: 0 };
    for (const [at, layout] of layouts(5).entries()) {
      const { path, passed } = build(directory(base, `${at}`), layout);
      const audit = asUser(ALICE, () => auditPrivateSync(path));
      const breached = asUser(BOB, () => {
        for (const entry of passed) succeeds(() => fs.chmodSync(entry, 0o777)); // Whatever he owns.
        const moves = (entry) =>
          succeeds(() => fs.renameSync(entry, join(dirname(entry), `${basename(entry)}.old`)));
        return opens(path, 'r') || opens(path, fs.constants.O_WRONLY) || passed.some(moves);
      });
      assert.ok(!(audit.private && breached), JSON.stringify(layout));
      tally.private += audit.private;
      tally.breached += breached;
    }
    assert.ok(tally.private > 50 && tally.breached > 50, JSON.stringify(tally));
  },
);
