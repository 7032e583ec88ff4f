import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { chmodTreeSync } from 'posix-perms';
import { directory, FORMS, file, modeOf, scratch, stored } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

for (const [form, api] of FORMS) {
  test(`an excluded entry is neither changed nor entered, unless it is the root (${form})`, async (t) => {
    const root = directory(scratch(t), '.git');
    const spared = [
      file(directory(root, '.git'), 'config'),
      file(directory(root, 'src'), 'key.pem'),
    ];
    const changed = file(root, 'src/a.js');
    const skips = [];
    const options = {
      exclude: ['.git', '*.pem'],
      onSkip: ({ path, reason }) => skips.push([path, reason]),
    };
    assert.deepEqual(await api.chmodTree(root, { files: 0o444 }, options), {
      visited: 5,
      changed: 1,
      skipped: 2,
      failed: 0,
    });
    assert.deepEqual(skips.sort(), [
      [join(root, '.git'), 'excluded'],
      [spared[1], 'excluded'],
    ]);
    assert.deepEqual([changed, ...spared].map(modeOf), [0o444, 0o644, 0o644].map(stored));
  });
}

test('patterns match the names that find -name does', needs('linux'), (t) => {
  const root = scratch(t);
  const text = (alphabet) =>
    fc.string({ unit: fc.constantFrom(...alphabet), minLength: 1, maxLength: 5 });
  for (const name of fc.sample(text('ab*é😀'), { seed: 13, numRuns: 150 })) file(root, name);
  let matches = 0;
  for (const pattern of fc.sample(text('ab**??é😀'), { seed: 14, numRuns: 150 })) {
    const skipped = [];
    chmodTreeSync(root, 'u+r', { exclude: [pattern], onSkip: ({ path }) => skipped.push(path) });
    const found = execFileSync('find', [root, '-mindepth', '1', '-name', pattern], {
      env: { ...process.env, LC_ALL: 'C.UTF-8' },
    });
    const expected = RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`, 'u');
    // glibc also lets ? stand for one byte of a longer character.
    const whole = String(found)
      .split('\n')
      .filter((path) => path && expected.test(path.slice(root.length + 1)));
    assert.deepEqual(skipped.sort(), whole.sort(), pattern);
    matches += skipped.length;
  }
  assert.ok(matches > 1000);
});
