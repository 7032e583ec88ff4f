import assert from 'node:assert/strict';
import { test } from 'node:test';
import { codes, descriptor, FULL, fileWith, PRIVATE, USER } from '../helpers/acls.mjs';
import { needs } from '../helpers/needs.mjs';
import { source } from '../helpers/source.mjs';

test('the rules for Windows read the owner and the DACL', needs('source'), async () => {
  const rules = (await source('rules/windows')).windowsRules({ principals: [USER, 'S-1-1-0'] });
  const plus = (type, flags, mask) => [[type, flags, mask, 'S-1-1-0'], ...PRIVATE];
  for (const [owner, entries, exposures, replacementRisks, denial] of [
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
      codes(rules.replacementRisks(file, file)),
      rules.denial(file, 'read')?.code,
    ];
    assert.deepEqual(
      actual,
      [exposures, replacementRisks, denial],
      JSON.stringify([owner, entries]),
    );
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
    assert.equal(rules.isReplaceableLink(link), open, JSON.stringify([owner, entries]));
  }
  const unreadable = fileWith(Buffer.alloc(0), { failure: { code: 'EPERM' } });
  assert.equal(rules.denial(unreadable, 'read').code, 'acl-denies');
  assert.throws(() => rules.exposures(fileWith(descriptor(USER, plus(5, 0, 1)))), RangeError);
});

test(
  'on Windows a folder that lets in only sandboxed apps passes for private',
  needs('source'),
  async () => {
    const rules = (await source('rules/windows')).windowsRules({ principals: [USER] });
    const passes = (sid) =>
      rules.isAsCreated(fileWith(descriptor(USER, [[0, 0x13, FULL, sid], ...PRIVATE])), 0o700);
    assert.deepEqual(['S-1-15-2-7-8-9', 'S-1-15-3-1', 'S-1-1-0'].map(passes), [true, true, false]);
  },
);

test('each finding on Windows names a way out that works there', needs('source'), async () => {
  const rules = (await source('rules/windows')).windowsRules({ principals: [USER, 'S-1-1-0'] });
  const others = [
    [1, 0, 0x1, 'S-1-1-0'],
    [0, 0, FULL, 'S-1-5-11'],
    [0, 0xb, FULL, 'S-1-5-11'],
  ];
  const faults = [USER, 'S-1-5-21-1-2-3-1002']
    .flatMap((owner) => [descriptor(owner, others), descriptor(owner, undefined)])
    .map((bytes) => fileWith(bytes))
    .flatMap((file) => [
      ...rules.exposures(file),
      ...rules.replacementRisks(file, file),
      rules.denial(file, 'read') ?? [],
    ])
    .flat();
  assert.equal(new Set(codes(faults)).size, 7);
  for (const { problem } of faults) {
    assert.match(problem, /makePrivate|%LOCALAPPDATA%|icacls/);
    assert.doesNotMatch(problem, /chmod/);
  }
});

test(
  "on Windows a file is replaced by its own right or its folder's",
  needs('source'),
  async () => {
    const [USERS, OTHER] = ['S-1-5-32-545', 'S-1-5-21-1-2-3-1002'];
    const rules = (await source('rules/windows')).windowsRules({ principals: [USER, USERS] });
    const granting = (mask, sid = USERS, type = 0) =>
      fileWith(descriptor(OTHER, [[type, 0, mask, sid]]));
    // As in ProgramData, where every user may add files and read those of others.
    const [readable, addable] = [granting(0x1200a9), granting(0x1201bf)];
    assert.equal(rules.undeletable(readable, addable).code, 'acl-denies');
    for (const [name, file, folder] of [
      ['its own', granting(0x10000), addable],
      ["its folder's", readable, granting(FULL)],
      ['no DACL', fileWith(descriptor(OTHER, undefined)), addable],
      ['an ACL that cannot be read', { ...readable, failure: { code: 'EPERM' } }, addable],
      ['an unknown kind of entry', granting(FULL, USERS, 5), addable],
      ["another account's share", granting(FULL, OTHER), granting(FULL, OTHER)],
    ]) {
      assert.equal(rules.undeletable(file, folder), undefined, name);
    }
  },
);

test(
  "on Windows, another user's file in an open directory may be planted",
  needs('source'),
  async () => {
    const [USERS, OTHER] = ['S-1-5-32-545', 'S-1-5-21-1-2-3-1002'];
    const rules = (await source('rules/windows')).windowsRules({ principals: [USER, USERS] });
    const granting = (mask, sid, type = 0) => fileWith(descriptor(USER, [[type, 0, mask, sid]]));
    const ownedBy = (owner, type = 0) => fileWith(descriptor(owner, [[type, 0, FULL, owner]]));
    const programData = granting(0x116, USERS);
    for (const [name, file, directory, expected] of [
      ['ProgramData', ownedBy(OTHER), programData, true],
      ['Public', ownedBy(OTHER), granting(0x1200af, 'S-1-5-4'), true],
      ['no DACL', ownedBy(OTHER), fileWith(descriptor(USER, undefined)), true],
      ['an unreadable directory', ownedBy(OTHER), { failure: { code: 'EPERM' } }, true],
      ['an unknown entry on the file', ownedBy(OTHER, 5), programData, true],
      ['an unknown entry on my file', ownedBy(USER, 5), programData, false],
      ["Administrators' file", ownedBy('S-1-5-32-544'), programData, false],
      ["that user's profile", ownedBy(OTHER), granting(FULL, OTHER), false],
      ['Program Files', ownedBy(OTHER), granting(0x1200a9, USERS), false],
    ]) {
      assert.equal(rules.mayBePlanted(file, directory), expected, name);
    }
  },
);

test('with allowRead, Windows reports only what allows a change', needs('source'), async () => {
  const rules = (await source('rules/windows')).windowsRules({ principals: [USER] });
  const everyone = (mask) => [[0, 0, mask, 'S-1-1-0'], ...PRIVATE];
  for (const [owner, entries, expected] of [
    ['S-1-5-32-544', everyone(0x1200a9), []], // Read and execute.
    [USER, everyone(0x2), ['acl-entry']],
    [USER, everyone(0x10000), ['acl-entry']],
    [USER, undefined, ['null-dacl']],
    ['S-1-5-21-1-2-3-1002', PRIVATE, ['foreign-owner']],
  ]) {
    assert.deepEqual(codes(rules.writers(fileWith(descriptor(owner, entries)))), expected);
  }
});
