// A walk leaves out what the addon takes to be private, and the rules judge the rest.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { auditPrivateSync } from 'posix-perms';
import { directory, file, scratch, setfacl } from '../helpers/files.mjs';
import { IS_ROOT, needs } from '../helpers/needs.mjs';

const MAKERS = {
  file,
  directory,
  fifo: (folder, name) => execFileSync('mkfifo', [join(folder, name)]),
};
const rarely = (usual, other) => fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, other);
const entry = fc.record({
  kind: fc.constantFrom('file', 'file', 'directory', 'directory', 'fifo'),
  special: rarely(0, fc.nat(7)),
  open: rarely(0, fc.constantFrom(0o1, 0o2, 0o4, 0o10, 0o20, 0o40, 0o77)),
  acl: rarely('', fc.constantFrom('u:4321:r', 'g:4321:w,m::-', 'u:4321:-', 'm::-', 'd:u::rwx')),
  foreign: rarely(false, fc.boolean()),
});

test('a recursive audit and an audit of each entry agree', needs('linux', 'setfacl'), (t) => {
  const root = scratch(t);
  const paths = fc.sample(entry, { seed: 11, numRuns: 400, unbiased: true }).map((one, at) => {
    const path = join(root, `${at}`);
    MAKERS[one.kind](root, `${at}`);
    if (one.foreign && IS_ROOT) fs.chownSync(path, 4321, 0);
    fs.chmodSync(path, (one.special << 9) | 0o700 | one.open);
    if (one.acl && (one.kind === 'directory' || !one.acl.startsWith('d:')))
      setfacl('-m', one.acl, path);
    return path;
  });
  const byMessage = (a, b) => a.message.localeCompare(b.message);
  const singly = paths.map((path) => auditPrivateSync(path).findings);
  const { findings } = auditPrivateSync(root, { recursive: true });
  assert.deepEqual(findings.sort(byMessage), singly.flat().sort(byMessage));
  const clean = singly.filter((found) => found.length === 0).length;
  assert.ok(clean > 100 && clean < 300, `${clean} entries are private`);
});
