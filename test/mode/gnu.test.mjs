// The parser and both evaluators, against the machine's GNU chmod on real files.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { applyMode, chmodSync } from 'posix-perms';
import { directory, file, modeOf, scratch, withUmask } from '../helpers/files.mjs';
import { modeLikeText, READS_TWO_WAYS, validMode } from '../helpers/modes.mjs';
import { needs } from '../helpers/needs.mjs';

/** Runs chmod for each mode and its paths, and returns the exit statuses. */
function gnuChmod(jobs) {
  const input = jobs.map(
    ([mode, ...paths]) => `chmod -- '${mode}' '${paths.join("' '")}'; echo $?`,
  );
  const output = execFileSync('sh', { input: input.join('\n'), stdio: 'pipe' });
  return output.toString().trim().split('\n').map(Number);
}

for (const umask of [0o022, 0o077, 0, 0o257]) {
  test(
    `1,000 random modes agree with GNU chmod under umask ${umask.toString(8)}`,
    needs('posix', 'gnu'),
    (t) => {
      const folder = scratch(t);
      const samples = fc.sample(fc.tuple(validMode, fc.nat(0o7777)), {
        seed: umask,
        numRuns: 1000,
        unbiased: true,
      });
      const cases = samples
        .filter(([mode]) => !READS_TWO_WAYS.test(mode))
        .map(([mode, before], at) => ({
          mode,
          before,
          paths: [file(folder, `f${at}`, before), directory(folder, `d${at}`, before)],
        }));
      withUmask(t, umask);
      assert.deepEqual(
        new Set(gnuChmod(cases.map(({ mode, paths }) => [mode, ...paths]))),
        new Set([0]),
      );

      for (const { mode, before, paths } of cases) {
        for (const [at, path] of paths.entries()) {
          const label = `'${mode}' on ${path} with mode ${before.toString(8)}`;
          const after = modeOf(path);
          assert.equal(applyMode(mode, before, { directory: at === 1, umask }), after, label);
          fs.chmodSync(path, before);
          assert.deepEqual(
            chmodSync(path, mode),
            { before, after, changed: before !== after },
            label,
          );
          assert.equal(modeOf(path), after, label);
        }
      }
    },
  );
}

test('the same strings are invalid as for GNU chmod', needs('posix', 'gnu'), (t) => {
  const path = file(scratch(t), 'f');
  const texts = [...new Set(fc.sample(modeLikeText, { seed: 2, numRuns: 3000 }))].filter(
    (text) => !text.startsWith('0o'),
  );
  const statuses = gnuChmod(texts.map((text) => [text, path]));
  assert.deepEqual(new Set(statuses), new Set([0, 1]));
  for (const [at, text] of texts.entries()) {
    if (statuses[at] === 0) assert.doesNotThrow(() => applyMode(text, 0), text);
    else assert.throws(() => applyMode(text, 0), { code: 'ERR_INVALID_MODE' }, text);
  }
});
