// The readers of bytes that come from outside: ACLs of three systems, and #! lines.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { constants } from 'node:os';
import { test } from 'node:test';
import fc from 'fast-check';
import { needs } from './helpers/needs.mjs';
import { source } from './helpers/source.mjs';

const u16 = (value) => Buffer.from(Uint16Array.of(value).buffer);
const u32 = (value) => Buffer.from(Uint32Array.of(value).buffer);
const join = (...parts) => Buffer.concat(parts.flat(2));
const codes = (faults) => faults.map(({ code }) => code);
const fileWith = (acl, rest) => ({
  type: 'file',
  mode: 0o600,
  uid: 501,
  gid: 20,
  restrictions: 0,
  errno: 0,
  path: '/a/f',
  acl: acl.toString('latin1'),
  defaultAcl: '',
  ...rest,
});

const posixAcl = join(
  u32(2),
  [
    [1, 6, -1],
    [2, 4, 1000],
    [4, 0, -1],
    [16, 4, -1],
    [32, 0, -1],
  ].map(([tag, rights, id]) => [u16(tag), u16(rights), u32(id)]),
);

const ME = 'FFFFEEEE-DDDD-CCCC-BBBB-AAAA000001F5';
const EVERYONE = 'ABCDEFAB-CDEF-ABCD-EFAB-CDEF0000000C';
const filesec = (...entries) =>
  join(
    u32(0x012cc16d),
    Buffer.alloc(32),
    u32(entries.length),
    u32(0),
    entries.map(([who, flags, rights]) => [
      Buffer.from(who.replaceAll('-', ''), 'hex'),
      u32(flags),
      u32(rights),
    ]),
  );

const USER = 'S-1-5-21-1-2-3-1001';
function sid(text) {
  const [, , authority, ...parts] = text.split('-').map(Number);
  return join(Buffer.of(1, parts.length, 0, 0, 0, 0, 0, authority), parts.map(u32));
}
function descriptor(owner, entries) {
  const aces = (entries ?? []).map(([type, flags, mask, who]) =>
    join(Buffer.of(type, flags), u16(8 + sid(who).length), u32(mask), sid(who)),
  );
  const dacl = join(u16(2), u16(8 + join(aces).length), u16(aces.length), u16(0), aces);
  return join(
    u16(1),
    u16(0x8004),
    u32(20),
    u32(0),
    u32(0),
    u32(entries ? 20 + sid(owner).length : 0),
    sid(owner),
    dacl,
  );
}
const FULL = 0x1f01ff;
const PRIVATE = [USER, 'S-1-5-18', 'S-1-5-32-544'].map((who) => [0, 0, FULL, who]);

test(
  "the rules for macOS read an ACL before the mode's bits",
  needs('source', 'posix'),
  async () => {
    const rules = (await source('rules/darwin')).darwinRules({
      uid: 501,
      groups: [20],
      principals: [ME, EVERYONE],
    });
    const [ALLOW, DENY, ONLY_INHERIT, READ, DELETE, DELETE_CHILD] = [1, 2, 256, 2, 16, 64];
    for (const [entries, exposures, takeovers, denial] of [
      [[], [], []],
      [[[EVERYONE, DENY, DELETE]], [], []],
      [[[ME, ALLOW, READ | DELETE_CHILD]], [], []],
      [[[EVERYONE, ALLOW, READ]], ['acl-entry'], []],
      [[[EVERYONE, ALLOW, DELETE_CHILD]], ['acl-entry'], ['writable-ancestor']],
      [[[EVERYONE, ALLOW | ONLY_INHERIT, 1 << 21]], ['default-acl-entry'], []],
      [
        [
          [EVERYONE, DENY, READ],
          [ME, ALLOW, READ],
        ],
        [],
        [],
        'acl-denies',
      ],
      [
        [
          [ME, ALLOW, READ],
          [EVERYONE, DENY, READ],
        ],
        [],
        [],
      ],
    ]) {
      const file = fileWith(filesec(...entries));
      const actual = [
        codes(rules.exposures(file)),
        codes(rules.takeovers(file, file)),
        rules.denial(file, 'read')?.code,
      ];
      assert.deepEqual(actual, [exposures, takeovers, denial], JSON.stringify(entries));
      assert.equal(rules.holds(file, 0o600), exposures.length === 0, JSON.stringify(entries));
    }
    const NO_OWNERS = 16;
    for (const rest of [{ mode: 0o640 }, { restrictions: NO_OWNERS }, { errno: 1 }]) {
      assert.equal(rules.holds(fileWith(filesec(), rest), 0o600), false, JSON.stringify(rest));
    }
    assert.deepEqual(
      [READ, DELETE].map((right) => rules.isOpenLink(fileWith(filesec([EVERYONE, ALLOW, right])))),
      [false, true],
    );
    assert.equal(
      rules.denial(fileWith(filesec(), { uid: 0, gid: 0 }), 'read').command,
      'chmod o+r',
    );
  },
);

test('the rules for Windows read the owner and the DACL', needs('source', 'posix'), async () => {
  const rules = (await source('rules/windows')).windowsRules({ principals: [USER, 'S-1-1-0'] });
  const plus = (type, flags, mask) => [[type, flags, mask, 'S-1-1-0'], ...PRIVATE];
  for (const [owner, entries, exposures, takeovers, denial] of [
    [USER, PRIVATE, [], []],
    ['S-1-5-32-544', PRIVATE, [], []],
    ['S-1-5-21-1-2-3-1002', PRIVATE, ['foreign-owner'], ['foreign-ancestor']],
    [USER, undefined, ['null-dacl'], ['null-dacl']],
    [USER, [], [], [], 'acl-denies'],
    [USER, plus(0, 0, 0x120080), [], []], // Attributes only.
    [USER, plus(0, 0, 0x1), ['acl-entry'], []],
    [USER, plus(0, 0, 0x4), ['acl-entry'], []],
    [USER, plus(0, 0, 0x80000000), ['acl-entry'], []],
    [USER, plus(9, 0, 0x2), ['acl-entry'], []],
    [USER, plus(0, 0, 0x40000), ['acl-entry'], ['writable-ancestor']],
    [USER, plus(0, 0x10, 0x10000000), ['acl-entry'], ['writable-ancestor']],
    [USER, plus(0, 0xb, FULL), ['default-acl-entry'], []],
    [USER, plus(1, 0, 0x1), [], [], 'acl-denies'],
    [USER, [[0, 0, FULL, 'S-1-15-3-1'], ...PRIVATE], ['acl-entry'], []],
  ]) {
    const file = fileWith(descriptor(owner, entries));
    const actual = [
      codes(rules.exposures(file)),
      codes(rules.takeovers(file, file)),
      rules.denial(file, 'read')?.code,
    ];
    assert.deepEqual(actual, [exposures, takeovers, denial], JSON.stringify([owner, entries]));
  }
  for (const [owner, entries, open] of [
    [USER, PRIVATE, false],
    [USER, plus(0, 0, 0x1200a9), false], // Read and execute.
    [USER, plus(0, 0, 0x2), true],
    [USER, plus(0, 0, 0x100), true],
    [USER, plus(0, 0, 0x10000), true],
    [USER, undefined, true],
    ['S-1-5-21-1-2-3-1002', PRIVATE, true],
  ]) {
    const link = fileWith(descriptor(owner, entries), { type: 'link' });
    assert.equal(rules.isOpenLink(link), open, JSON.stringify([owner, entries]));
  }
  const unreadable = fileWith(Buffer.alloc(0), { errno: constants.errno.EPERM });
  assert.equal(rules.denial(unreadable, 'read').code, 'acl-denies');
  assert.throws(() => rules.exposures(fileWith(descriptor(USER, plus(5, 0, 1)))), RangeError);
});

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

test(
  'fuzz: a #! line gives an interpreter from its first line alone',
  needs('source', 'posix'),
  async () => {
    const { parseShebang } = await source('inspect/shebang');
    assert.deepEqual(parseShebang('#! /bin/sh\t-e  \nx'), {
      interpreter: '/bin/sh',
      argument: '-e',
      endsInCarriageReturn: false,
    });
    assert.equal(parseShebang('\xef\xbb\xbf#!/bin/sh'), undefined);
    const text = fc.string({
      unit: fc.constantFrom(...'#!/a \t\r\n\0\xff'),
      maxLength: 400,
      size: 'max',
    });
    const property = fc.property(text, (rest) => {
      const { interpreter, argument, endsInCarriageReturn } = parseShebang(`#!${rest}`);
      const line = rest.slice(0, 254).split(/[\n\0]/)[0];
      const words = (some) => some.split(/[ \t]+/).filter(Boolean);
      assert.deepEqual(
        [words(`${interpreter} ${argument}`), interpreter],
        [words(line), words(line)[0] ?? ''],
      );
      assert.equal(endsInCarriageReturn, line.endsWith('\r'));
    });
    fc.assert(property, { seed: 9, numRuns: 5000 });
  },
);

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
