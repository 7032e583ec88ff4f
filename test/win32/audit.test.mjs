import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { test } from 'node:test';
import { auditPrivateSync } from 'posix-perms';
import { directory, file, scratch } from '../helpers/files.mjs';

/** Wine's icacls does nothing, but there the Unix mode already lets everyone read. */
function openFile(t) {
  const folder = directory(scratch(t), 'open', 0o777);
  execFileSync('icacls', [folder, '/grant', '*S-1-1-0:(OI)(CI)F'], { stdio: 'ignore' });
  return file(folder, 'f');
}
const codes = (path) => auditPrivateSync(path).findings.map(({ code }) => code);

test("the case of a path makes no difference to an audit's findings", (t) => {
  const path = openFile(t);
  assert.ok(codes(path).includes('acl-entry'));
  assert.deepEqual(codes(path.toLowerCase()), codes(path));
});

test('a file is audited on a volume that has no real paths', (t) => {
  const path = openFile(t);
  const usual = codes(path);
  // As on some RAM disks.
  t.mock.method(fs.realpathSync, 'native', () => {
    throw Object.assign(new Error('EISDIR'), { code: 'EISDIR', syscall: 'realpath' });
  });
  assert.deepEqual(codes(path), ['not-inspected', ...usual]);
});
