// The addon reads its token once, so the model of a sandbox needs a process of its own.

import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { auditPrivateSync, writeFileExactSync } from 'posix-perms';
import { ADDON } from '../helpers/children.mjs';
import { scratch } from '../helpers/files.mjs';

const MODEL = process.env.POSIX_PERMS_TEST_MODEL;
const modelled = MODEL ? {} : { skip: 'needs the model that check-wine.mjs builds' };

test("a private DACL admits the process's sandbox, and never a group", modelled, (t) => {
  process.env.POSIX_PERMS_TEST_SURROUNDING = 'sandbox';
  for (const binary of [ADDON, MODEL]) createRequire(import.meta.url)(binary);
  const path = join(scratch(t), 'token');
  writeFileExactSync(path, 'secret');
  const [_user, ...others] = process.env.POSIX_PERMS_TEST_DACL.match(/[^;]+(?=\))/g);
  assert.deepEqual(others, [
    'SY',
    'BA',
    'S-1-5-80-1-2-3-4-5',
    'S-1-5-21-7-8-9-10',
    'S-1-15-2-1-2-3-4-5-6-7',
  ]);
  assert.equal(auditPrivateSync(path).private, true);
});
