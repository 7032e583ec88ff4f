import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { descriptor, EVERYONE, filesec, ME, PRIVATE, posixAcl, USER } from '../helpers/acls.mjs';
import { needs } from '../helpers/needs.mjs';
import { source } from '../helpers/source.mjs';

test(
  'fuzz: a damaged ACL is read or refused with a RangeError',
  needs('source', 'posix'),
  async () => {
    for (const [parse, valid] of [
      [(await source('rules/posix-acl')).parsePosixAcl, posixAcl],
      [(await source('rules/darwin')).parseDarwinAcl, filesec([ME, 1, 2], [EVERYONE, 2, 16])],
      [(await source('rules/windows-descriptor')).parseDescriptor, descriptor(USER, PRIVATE)],
    ]) {
      const outcomes = new Set();
      const edits = fc.array(fc.tuple(fc.nat(valid.length - 1), fc.nat(255)), { maxLength: 4 });
      const property = fc.property(
        edits,
        fc.option(fc.nat(valid.length), { freq: 2 }),
        (changes, length) => {
          const bytes = Buffer.from(valid);
          for (const [at, value] of changes) bytes[at] = value;
          try {
            outcomes.add(typeof parse(bytes.toString('latin1', 0, length ?? undefined)));
          } catch (error) {
            outcomes.add(error.name);
          }
        },
      );
      fc.assert(property, { seed: 8, numRuns: 5000 });
      assert.deepEqual([...outcomes].sort(), ['RangeError', 'object']);
    }
  },
);
