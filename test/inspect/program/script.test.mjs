import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { dirname } from 'node:path';
import { test } from 'node:test';
import { explainAccessSync } from 'posix-perms';
import { giveAway, inChild, MANIFEST, PERMISSION_FLAG } from '../../helpers/children.mjs';
import { directory, FORMS, file, modeOf, scratch } from '../../helpers/files.mjs';
import { needs } from '../../helpers/needs.mjs';

const runFix = ({ finding }, cwd) => execFileSync('sh', ['-c', finding.fix], { cwd });

for (const [form, api] of FORMS) {
  test(
    `a script that cannot start gets a finding, though it is allowed (${form})`,
    needs('linux'),
    async (t) => {
      const folder = scratch(t);
      const shell = file(folder, 'shell', 0o644, '#!/bin/sh\n');
      const looping = file(folder, 'looping', 0o755, `#!${folder}/looping\n`);
      const nested = file(folder, 'nested', 0o755, `#!${folder}/gone\n`);
      for (const [at, [text, code]] of [
        [`#!${folder}/none -x\n`, 'interpreter-missing'],
        [`#!${nested}\n`, 'interpreter-missing'],
        ['#!/usr/bin/env no-such-program-here\n', 'interpreter-missing'],
        ['#!/usr/bin/env sh -e\n', 'interpreter-missing'],
        ['#!/usr/bin/env -S no-such-program-here -x\n', 'interpreter-missing'],
        ['#!/usr/bin/env -S sh -e\n', undefined],
        ['#!/usr/bin/env -S A=b sh\n', undefined],
        ['#!/usr/bin/env -S A="b c" no-such-program-here\n', 'interpreter-missing'],
        ['#!/usr/bin/env -S -u A -- B=c sh\n', undefined],
        ['#!/usr/bin/env -S -i sh\n', undefined],
        [`#!/usr/bin/env -S PATH=${folder} sh\n`, 'interpreter-missing'],
        ['#!/usr/bin/env -i sh\n', 'interpreter-missing'],
        [`#!/usr/bin/env ${folder}/none\n`, 'interpreter-missing'],
        [
          `#!/usr/bin/env ${file(folder, 'crlf', 0o755, '#!/bin/sh\r\n')}\n`,
          'shebang-carriage-return',
        ],
        [`#! ${folder}\n`, 'interpreter-not-executable'],
        [`#!${shell}\n`, 'interpreter-not-executable'],
        ['#!/bin/sh\r\nexit 0\r\n', 'shebang-carriage-return'],
        ['#!/usr/bin/env sh\r\n', 'shebang-carriage-return'],
        ['#!/usr/bin/env sh\n', undefined],
        ['#!\n', undefined],
        [`#!${looping}\n`, 'interpreter-not-executable'],
      ].entries()) {
        const script = file(folder, `it's ${at}`, 0o755, text);
        const result = await api.explainAccess(script, 'execute');
        assert.deepEqual([result.allowed, result.finding?.code], [true, code], text);
        assert.equal(spawnSync(script).status === 0, code === undefined, text);
        if (!result.finding?.fix) continue;
        runFix(result);
        assert.equal(spawnSync(script).status, 0, text);
      }
      assert.equal(modeOf(shell), 0o744);
      const endless = file(folder, 'endless', 0o755, `#!/usr/bin/env ${folder}/endless\n`);
      const { finding } = await api.explainAccess(endless, 'execute');
      assert.equal(finding.code, 'interpreter-not-executable');
    },
  );
}

test(
  'a chain of interpreters gets a finding just when the kernel refuses it',
  needs('linux'),
  (t) => {
    const folder = scratch(t);
    let script = '/bin/sh';
    const seen = new Set();
    for (let length = 1; length <= 7; length++) {
      script = file(folder, `${length}`, 0o755, `#!${script}\n`);
      const code = spawnSync(script).status === 0 ? undefined : 'interpreter-not-executable';
      assert.equal(explainAccessSync(script, 'execute').finding?.code, code, `${length} scripts`);
      seen.add(code);
    }
    assert.equal(seen.size, 2);
  },
);

test('a directory on the PATH is no interpreter', needs('posix', 'unmodelled'), (t) => {
  const PATH = scratch(t);
  directory(PATH, 'tool');
  const body = ({ perms }, script) => perms.explainAccessSync(script, 'execute').finding.code;
  const script = file(PATH, 'script', 0o755, '#!/usr/bin/env tool\n');
  assert.equal(
    inChild(body, [script], { env: { PATH: `${PATH}:${process.env.PATH}` } }),
    'interpreter-missing',
  );
});

test('a line that makes env run the script again has a finding', needs('linux'), (t) => {
  const root = scratch(t);
  for (const [argument, advice] of [
    ['NODE_ENV=production sh', /one argument.* -S /],
    ['-S NODE_ENV=production', /names no program/],
    ['', /names no program/],
  ]) {
    const script = file(root, 'script', 0o755, `#!/usr/bin/env ${argument}\n`);
    const { finding } = explainAccessSync(script, 'execute');
    assert.equal(finding.code, 'interpreter-missing');
    assert.match(finding.message, advice);
    assert.equal(spawnSync(script, { timeout: 200 }).error?.code, 'ETIMEDOUT');
  }
  const mended = file(root, 'mended', 0o755, '#!/usr/bin/env -S NODE_ENV=production sh\n');
  assert.deepEqual(
    [explainAccessSync(mended, 'execute'), spawnSync(mended).status],
    [{ allowed: true }, 0],
  );
});

test('a file that cannot be checked is not called fine', needs('linux', 'user'), (t) => {
  const root = scratch(t);
  const body = ({ perms }, path) => perms.explainAccess(path, 'execute');
  const flags = [
    PERMISSION_FLAG,
    '--allow-addons',
    `--allow-fs-read=${root}/*`,
    `--allow-fs-read=${dirname(MANIFEST)}/*`,
  ];
  const cases = [
    [file(root, 'expands', 0o755, '#!/usr/bin/env -S $SHELL\n'), {}, /is not known/],
    [file(root, 'unreadable', 0o111, '#!/bin/sh\n'), { user: true }, /you may not read it/],
    [file(root, 'hidden', 0o755, '#!/bin/sh\n'), { flags }, /no read access to '\/bin\/sh'/],
  ];
  giveAway(root);
  for (const [path, how, reason] of cases) {
    const { allowed, finding } = inChild(body, [path], how);
    assert.deepEqual([allowed, finding.code, finding.path], [true, 'not-inspected', path]);
    assert.match(finding.message, reason);
  }
});
