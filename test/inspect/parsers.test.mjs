// The readers of ELF files and of the system's tables, on damaged and on random input.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { explainAccessSync } from 'posix-perms';
import { file, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { source } from '../helpers/source.mjs';

const textOf = (...units) =>
  fc.string({ unit: fc.constantFrom(...units), maxLength: 40, size: 'max' });

test('fuzz: a damaged ELF file gets a verdict, never an error', needs('linux'), (t) => {
  const folder = scratch(t);
  const valid = fs.readFileSync('/bin/sh').subarray(0, 1024);
  const codes = new Set();
  const edit = fc.tuple(fc.oneof(fc.nat(63), fc.nat(240), fc.nat(1023)), fc.nat(255));
  const property = fc.property(
    fc.array(edit, { maxLength: 6 }),
    fc.option(fc.nat(1024)),
    (edits, length) => {
      const bytes = Buffer.from(valid);
      for (const [at, value] of edits) bytes[at] = value;
      const path = file(folder, 'f', 0o755, bytes.subarray(0, length ?? undefined));
      codes.add(explainAccessSync(path, 'execute').finding?.code);
    },
  );
  fc.assert(property, { seed: 13, numRuns: 1500 });
  for (const code of [undefined, 'exec-format', 'interpreter-missing'])
    assert.ok(codes.has(code), code);
});

test(
  'fuzz: a mount is found under any name, and junk is passed over',
  needs('source', 'posix'),
  async () => {
    const { parseMounts, MountTable } = await source('inspect/mounts');
    const escaped = (path) =>
      path.replace(/[ \t\n\\]/g, (one) => `\\${one.charCodeAt(0).toString(8).padStart(3, '0')}`);
    const property = fc.property(
      textOf(...'a \t\n\\04-\xff'),
      textOf(...'12/ -\n\\'),
      (name, junk) => {
        const point = `/m${name}`;
        const lines = [
          '7 1 8:1 / / rw - ext4 a rw',
          `8 7 0:9 / ${escaped(point)} rw shared:1 - vfat b rw`,
        ];
        const table = new MountTable(parseMounts(lines.join('\n')));
        assert.deepEqual(
          [`${point}/f`, `${point}x`].map((path) => table.mountOf(path).type),
          ['vfat', 'ext4'],
        );
        assert.equal(
          typeof new MountTable(parseMounts(junk)).isReachableByOtherPath('/1/2'),
          'boolean',
        );
      },
    );
    fc.assert(property, { seed: 14, numRuns: 3000 });
  },
);

test(
  'a filesystem that keeps no modes is known by its type and options',
  needs('source', 'posix'),
  async () => {
    const [{ parseMounts }, { whyUnfixable }] = [
      await source('inspect/mounts'),
      await source('inspect/unfixable'),
    ];
    for (const [ending, keepsModes] of [
      ['ext4 a rw,errors=remount-ro', true],
      ['exfat a rw', false],
      ['fuseblk a rw', false],
      ['fuse.gocryptfs a rw', true],
      ['cifs a rw,nounix', false],
      ['cifs a rw,posix', true],
      ['9p a rw,aname=drvfs;uid=1000', false],
      ['9p a rw,aname=drvfs;metadata', true],
    ]) {
      const [mount] = parseMounts(`8 7 0:9 / /m rw - ${ending}`);
      assert.equal(whyUnfixable({}, mount) === undefined, keepsModes, ending);
    }
  },
);

test('fuzz: junk never hides a second member of a group', needs('source', 'posix'), async () => {
  const { isPrivateGroup } = await source('inspect/audit/private-group');
  const junk = textOf(...':,\n#+ 7', 'me', '7:');
  const [passwd, group] = ['me:x:7:7::/:\n', 'me:x:7:\n'];
  assert.equal(isPrivateGroup(7, 7, passwd, group), true);
  const property = fc.property(junk, junk, (one, other) => {
    assert.equal(isPrivateGroup(7, 7, `${passwd}${one}\nyou:x:8:7::/:`, group + other), false);
    assert.equal(isPrivateGroup(7, 7, passwd + one, `${group}${other}\nus:x:7:me,you`), false);
  });
  fc.assert(property, { seed: 15, numRuns: 3000 });
});

test('fuzz: a binfmt_misc entry takes only what it matches', needs('source', 'posix'), async () => {
  const { handles } = await source('inspect/program/binfmt');
  const bytes = fc.uint8Array({ minLength: 8, maxLength: 40 }).map((some) => Buffer.from(some));
  const junk = textOf('magic ', 'mask ', 'offset ', '\n', 'f', '9', '-');
  const property = fc.property(bytes, fc.nat(4), junk, (start, offset, rest) => {
    const entry = `enabled\noffset ${offset}\nmagic ${start.toString('hex', offset, offset + 4)}\n`;
    const other = start.map((byte) => byte ^ 1);
    assert.deepEqual(
      [
        handles(entry, 'f', start),
        handles(entry, 'f', other),
        handles(`${entry}mask fefefefe\n`, 'f', other),
      ],
      [true, false, true],
    );
    assert.equal(handles(entry.replace('en', 'dis'), 'f', start), false);
    assert.equal(typeof handles(`enabled\n${rest}`, 'f', start), 'boolean');
  });
  fc.assert(property, { seed: 16, numRuns: 2000 });
});

test(
  'on macOS a # ends the #! line, and a script needs that line',
  needs('source', 'posix'),
  async () => {
    const { scripts } = (await source('rules/darwin')).darwinRules({
      uid: 501,
      groups: [20],
      principals: [],
    });
    const { parseShebang } = await source('inspect/program/shebang');
    assert.deepEqual(parseShebang('#!/bin/sh -e # why\r\n', scripts), {
      interpreter: '/bin/sh',
      argument: '-e',
      endsInCarriageReturn: false,
    });
    const { readProgram } = await source('inspect/program/format');
    const codeFor = (text, byEnv) =>
      readProgram('f', Buffer.from(text, 'latin1'), scripts, byEnv).next().value.fault?.code;
    assert.deepEqual(
      [
        codeFor('exit 0\n', false),
        codeFor('exit 0\n', true),
        codeFor('\xcf\xfa\xed\xfe\0'),
        codeFor('\x7fELF\0'),
      ],
      ['exec-format', undefined, undefined, 'exec-format'],
    );
  },
);
