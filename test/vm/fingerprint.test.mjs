import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

test('a change to any C++ file changes the fingerprint', needs('source', 'posix'), (t) => {
  const copy = scratch(t);
  fs.cpSync(new URL('../../native', import.meta.url), copy, { recursive: true });
  const require = createRequire(import.meta.url);
  const script = join(copy, 'fingerprint.cjs');
  const fingerprint = () => {
    delete require.cache[script];
    return require(script);
  };
  const sources = fs
    .readdirSync(copy, { recursive: true })
    .filter((name) => /\.(cc|h)$/.test(name));
  const seen = new Set([fingerprint()]);
  for (const name of sources) {
    fs.appendFileSync(join(copy, name), '\n');
    seen.add(fingerprint());
  }
  assert.ok(sources.includes('walk/pattern.h'));
  assert.equal(seen.size, sources.length + 1);
});
