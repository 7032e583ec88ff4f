import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { copyPackage, NODE } from '../helpers/children.mjs';
import { scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

test('an ES module finds the addon, and leaves Error as it was', needs('posix'), (t) => {
  const cwd = scratch(t);
  copyPackage(cwd);
  const source = `import { canReadSync } from 'posix-perms';
    const mine = () => 'mine';
    if (!Object.isFrozen(Error)) Object.assign(Error, { prepareStackTrace: mine, stackTraceLimit: 0 });
    console.log(canReadSync('.'), Error.prepareStackTrace === mine, Error.stackTraceLimit)`;
  const output = (...flags) => {
    const [node, ...args] = [...NODE, ...flags, '--input-type=module', '-e', source];
    return spawnSync(node, args, { cwd, encoding: 'utf8' }).stdout;
  };
  assert.equal(output(), 'true true 0\n');
  assert.equal(output('--frozen-intrinsics'), 'true false 10\n');
});

test('with no binary, the error names the platform and what to do', needs('posix'), (t) => {
  const cwd = scratch(t);
  copyPackage(cwd, { binary: false });
  const source = `const perms = require('posix-perms');
    console.log(perms.formatMode(0o644));
    perms.chmod('.', 0o700).catch((error) => console.log(error.code, error.message));`;
  const { stdout } = spawnSync(process.execPath, ['-e', source], { cwd, encoding: 'utf8' });
  assert.match(
    stdout,
    new RegExp(
      `^rw-r--r--\nERR_ADDON_NOT_LOADED .*${process.platform}-${process.arch}.*npm explore posix-perms`,
    ),
  );
});
