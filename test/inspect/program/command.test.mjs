// What a search of PATH meets, checked against a real spawn.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { giveAway, inChild } from '../../helpers/children.mjs';
import { directory, file, scratch } from '../../helpers/files.mjs';
import { needs } from '../../helpers/needs.mjs';

async function explainAndSpawn({ perms, require }, name, PATH) {
  process.env.PATH = PATH;
  const { error, status } = require('node:child_process').spawnSync(name);
  return { ...(await perms.explainAccess(name, 'execute')), spawned: error?.code ?? status };
}

test('a bare name is explained by what the search of PATH meets', needs('linux', 'user'), (t) => {
  const cwd = scratch(t);
  const [first, second] = [directory(cwd, 'first'), directory(cwd, 'second')];
  const closed = directory(cwd, 'closed', 0o600);
  const plain = file(first, 'plain', 0o644, '#!/bin/sh\n');
  file(first, 'shadowed', 0o644, '#!/bin/sh\n');
  file(second, 'shadowed', 0o755, '#!/bin/sh\n');
  file(second, 'broken', 0o755, `#!${cwd}/gone\n`);
  directory(first, 'directory');
  giveAway(cwd);
  const ask = (name, ...more) =>
    inChild(explainAndSpawn, [name, [...more, first, second].join(':')], { cwd, user: true });
  for (const [result, spawned, code, path, message] of [
    [ask('none'), 'ENOENT', 'missing', `${cwd}/none`, /not on .*PATH/],
    [ask('shadowed'), 0, 'missing', `${cwd}/shadowed`, /second\/shadowed'/],
    [ask('plain', closed), 'EACCES', 'owner-bits', plain, /PATH.*0644/],
    [ask('broken'), 'ENOENT', 'interpreter-missing', `${cwd}/gone`, /interpreter/],
    [ask('directory'), 'EACCES', 'exec-format', `${first}/directory`, /not a regular file$/],
    [ask('none', closed), 'EACCES', 'unsearchable-ancestor', closed, /spawn gives EACCES/],
  ]) {
    const { allowed, finding } = result;
    assert.deepEqual(
      [allowed, result.spawned, finding.code, finding.path],
      [false, spawned, code, path],
    );
    assert.match(finding.message, message);
    assert.equal(finding.fix !== undefined, code === 'owner-bits');
  }
  execFileSync('sh', ['-c', ask('plain').finding.fix]);
  assert.equal(ask('plain').spawned, 0);
});

test('a program that env finds but may not run is not called missing', needs('linux'), (t) => {
  const root = scratch(t);
  const tool = file(root, 'tool', 0o644, '#!/bin/sh\n');
  const script = file(root, 'script', 0o755, '#!/usr/bin/env tool\n');
  const { finding, spawned } = inChild(explainAndSpawn, [script, root]);
  assert.deepEqual(
    [finding.code, finding.path, spawned],
    ['interpreter-not-executable', tool, 126],
  );
  execFileSync('sh', ['-c', finding.fix]);
  assert.deepEqual(inChild(explainAndSpawn, [script, root]), { allowed: true, spawned: 0 });
});
