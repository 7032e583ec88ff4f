// These run on Linux 6.12, which has ntfs3 and exFAT.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { auditPrivateSync } from 'posix-perms';
import { REFUSED, tryEveryFunction } from './every-function.mjs';

const EXPECTED = {
  ntfs3: { private: 'ok', chmod: 'ok' },
  exfat: { private: REFUSED, chmod: REFUSED },
};

test('a file on 9p is not called private, though statfs gives the type of the host', () => {
  const { findings } = auditPrivateSync('/job/run.sh', { allowRead: true });
  const { code, message } = findings.find(({ path }) => path === '/job/run.sh');
  assert.deepEqual([code, message.includes("'9p'")], ['not-inspected', true]);
});

for (const [name, expected] of Object.entries(EXPECTED))
  test(`every function on ${name}`, (t) => tryEveryFunction(t, name, expected));
