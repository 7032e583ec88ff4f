import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import fc from 'fast-check';
import { needs } from '../helpers/needs.mjs';
import { source } from '../helpers/source.mjs';

test(
  'fuzz: a shell reads any quoted name back as the same bytes',
  needs('source', 'posix', 'bash'),
  async () => {
    const { quote, shellQuote } = await source('portable/quote');
    const piece = fc.constantFrom(
      ...'\'"`$\\!%-* \n\r\t\x1b\x7fé\u202e\u0085😀',
      Buffer.of(0xff),
      Buffer.of(0xe2, 0x80),
    );
    const names = fc
      .sample(fc.array(piece, { maxLength: 6 }), { seed: 10, numRuns: 600 })
      .map((pieces) => Buffer.concat(pieces.map((one) => Buffer.from(one))));
    for (const [shell, write] of [
      ['sh', shellQuote],
      ['bash', quote],
    ]) {
      const output = execFileSync(shell, { input: `printf '%s\\0' ${names.map(write).join(' ')}` });
      assert.deepEqual(output, Buffer.concat(names.flatMap((name) => [name, Buffer.of(0)])));
    }
  },
);
