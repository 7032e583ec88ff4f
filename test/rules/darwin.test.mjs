import assert from 'node:assert/strict';
import { test } from 'node:test';
import { codes, EVERYONE, filesec, fileWith, ME } from '../helpers/acls.mjs';
import { needs } from '../helpers/needs.mjs';
import { source } from '../helpers/source.mjs';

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
    for (const [entries, exposures, replacementRisks, denial] of [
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
        codes(rules.replacementRisks(file, file)),
        rules.denial(file, 'read')?.code,
      ];
      assert.deepEqual(actual, [exposures, replacementRisks, denial], JSON.stringify(entries));
      assert.equal(rules.isAsCreated(file, 0o600), exposures.length === 0, JSON.stringify(entries));
    }
    for (const rest of [
      { mode: 0o640 },
      { restrictions: { noOwners: true } },
      { failure: { code: 'EPERM' } },
    ]) {
      assert.equal(
        rules.isAsCreated(fileWith(filesec(), rest), 0o600),
        false,
        JSON.stringify(rest),
      );
    }
    assert.deepEqual(
      [READ, DELETE].map((right) =>
        rules.isReplaceableLink(fileWith(filesec([EVERYONE, ALLOW, right]))),
      ),
      [false, true],
    );
    assert.equal(
      rules.denial(fileWith(filesec(), { uid: 0, gid: 0 }), 'read').command,
      'chmod o+r',
    );
  },
);

test(
  'with allowRead, macOS reports only entries that allow a change',
  needs('source', 'posix'),
  async () => {
    const caller = { uid: 501, groups: [20], principals: [ME, EVERYONE] };
    const rules = (await source('rules/darwin')).darwinRules(caller);
    const [ALLOW, READ, WRITE, EXECUTE, DELETE, APPEND] = [1, 2, 4, 8, 16, 32];
    const found = (rights) => codes(rules.writers(fileWith(filesec([EVERYONE, ALLOW, rights]))));
    assert.deepEqual(found(READ | EXECUTE), []);
    for (const right of [WRITE, DELETE, APPEND]) assert.deepEqual(found(right), ['acl-entry']);
  },
);
