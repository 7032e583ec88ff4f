import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../../scripts/tools.mjs';
import { directory, file } from '../helpers/files.mjs';
import { devTool, project, run, TARBALL } from './project.mjs';

const read = (...path) => fs.readFileSync(join(...path), 'utf8');

test('publint and Are the Types Wrong find nothing', () => {
  assert.match(run(ROOT, [devTool('publint'), '--strict', '--level=warning', TARBALL]), /All good/);
  assert.match(run(ROOT, [devTool('attw'), TARBALL]), /No problems found/);
});

test('a strict program written for 0.1.0 compiles under node16 and bundler resolution', (t) => {
  const folder = project(t, '@types/node@20');
  const source = `${read(ROOT, 'test/package/released-0.1.0.ts')}
    // @ts-expect-error
    perms.chmod(path, 0o600, { followSymLinks: false });`;
  for (const [module, resolution, ...names] of [
    ['node16', 'node16', 'a.mts', 'b.cts'],
    ['esnext', 'bundler', 'c.ts'],
  ]) {
    const flags = [
      '--strict',
      '--noEmit',
      '--types',
      'node',
      '--target',
      'es2022',
      '--module',
      module,
      '--moduleResolution',
      resolution,
    ];
    assert.equal(
      run(folder, [
        devTool('tsc'),
        ...flags,
        ...names.map((name) => file(folder, name, 0o644, source)),
      ]),
      '',
    );
  }
});

test('the package declares only its public API', (t) => {
  const folder = project(t);
  const dist = join(folder, 'node_modules/posix-perms/dist');
  const declarations = fs
    .readdirSync(dist, { recursive: true })
    .filter((name) => /\.d\.m?ts$/.test(name));
  assert.deepEqual(declarations.sort(), [
    'index.d.mts',
    'index.d.ts',
    'mode.d.mts',
    'mode.d.ts',
    'plugin.d.mts',
    'plugin.d.ts',
  ]);
  for (const name of ['index', 'mode']) {
    const values = read(dist, `${name}.d.ts`).match(/(?<=declare (function|const|class) )\w+/g);
    const exported = Object.keys(createRequire(`${dist}/`)(`./${name}.js`));
    assert.deepEqual([...new Set(values)].sort(), exported.sort());
  }
});

test("the README's code samples run, and print what their comments say", (t) => {
  const folder = project(t);
  const samples = [...read(ROOT, 'README.md').matchAll(/^```js\n(.*?)^```/gms)].map(
    ([, code]) => code,
  );
  assert.ok(samples.length >= 4);
  // The first sample runs a second time, with its directory already there and readable by all.
  for (const [at, code] of [...samples, samples[0]].entries()) {
    const cwd = directory(folder, `sample${at}`);
    if (at === samples.length) directory(cwd, 'secrets', 0o755);
    for (const name of ['bin/helper', 'deploy.sh', 'site/index.html']) {
      directory(cwd, join(name, '..'));
      file(cwd, name, 0o644, '#!/bin/sh\n');
    }
    const output = run(cwd, [process.execPath, file(cwd, 'sample.mjs', 0o644, code)]).replaceAll(
      cwd,
      '/app',
    );
    const promised = [...code.matchAll(/\/\/ => (.*)/g)].map(([, line]) => `${line}\n`);
    assert.equal(output, promised.join(''));
  }
});
