// A file whose ACL really refuses the caller.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { test } from 'node:test';
import { explainAccessSync, writeFileExactSync } from 'posix-perms';
import { FORMS, file, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { icacls } from '../helpers/windows.mjs';

for (const [form, api] of FORMS) {
  test(`can* and explainAccess count the ACL (${form})`, async (t) => {
    // Wine's icacls does nothing, so its script provides the file.
    const path = process.env.POSIX_PERMS_TEST_UNREADABLE ?? file(scratch(t), 'f');
    execFileSync('icacls', [path, '/deny', '*S-1-1-0:(RD)'], { stdio: 'ignore' });
    assert.throws(() => fs.readFileSync(path), { code: 'EPERM' });
    const { allowed, finding } = await api.explainAccess(path, 'read');
    assert.deepEqual(
      [await api.canRead(path), allowed, finding.code],
      [false, false, 'acl-denies'],
    );
  });
}

test("'create' agrees with a write about a file that may not be deleted", needs('ntfs'), (t) => {
  const folder = scratch(t);
  const path = file(folder, 'f');
  icacls(path, '/deny', '*S-1-1-0:(DE)');
  assert.deepEqual(explainAccessSync(path, 'create'), { allowed: true });
  icacls(folder, '/deny', '*S-1-1-0:(DC)');
  try {
    assert.equal(explainAccessSync(path, 'create').finding.code, 'acl-denies');
    assert.throws(() => writeFileExactSync(path, 'new'), { code: 'EPERM' });
  } finally {
    icacls(folder, '/remove:d', '*S-1-1-0');
  }
});
