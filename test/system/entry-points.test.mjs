// `import` and `require` of one install must behave as one module.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import * as imported from 'posix-perms';
import { ENTRY } from '../helpers/children.mjs';
import { read, scratch } from '../helpers/files.mjs';

const require = createRequire(import.meta.url);
const required = require('posix-perms');

test('import and require give the same functions, under their own names', () => {
  assert.deepEqual(Object.keys(imported), Object.keys(required).sort());
  for (const [name, value] of Object.entries(imported)) {
    assert.equal(value, required[name]);
    assert.equal(value.name, name);
  }
});

test('writes through import and through require keep one order', async (t) => {
  const path = join(scratch(t), 'file');
  for (const [first, second] of [
    [imported, required],
    [required, imported],
  ]) {
    const earlier = first.writeFileExact(path, 'old');
    second.writeFileExactSync(path, 'new');
    await earlier;
    assert.equal(fs.readFileSync(path, 'utf8'), 'new');
  }
});

test('a test can replace a function on the result of require', (t) => {
  t.mock.method(required, 'getUmask', () => 'replaced');
  assert.equal(require('posix-perms').getUmask(), 'replaced');
});

// One other character would make V8 keep the whole source in two bytes each, and parse it slower.
test('the library is ASCII', () => {
  assert.doesNotMatch(read(ENTRY), /[^\t-~]/);
});
