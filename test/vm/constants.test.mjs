import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { needs } from '../helpers/needs.mjs';
import { source } from '../helpers/source.mjs';

const cNumber = (text) => Number(text.replace(/^0(?=\d)/, '0o'));

test('both languages have the same constants', needs('source', 'posix'), async () => {
  const header = fs
    .readFileSync(new URL('../../native/boundary.h', import.meta.url), 'utf8')
    .replace(/\/\/.*/g, '');
  const groups = {};
  for (const [, group, body] of header.matchAll(/(?:struct|enum class) (\w+)([^}]*)\}/g)) {
    groups[group] = {};
    for (const [, first, rest, value] of body.matchAll(/\bk([A-Z])(\w*)(?: = (\w+))?/g)) {
      groups[group][first.toLowerCase() + rest] = cNumber(value);
    }
  }
  const { Instruction, Operation } = await source('mode/program');
  assert.deepEqual(groups, { Instruction, Operation, ...(await source('vm/constants')) });
});
