import assert from 'node:assert/strict';
import fs from 'node:fs';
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

/** The exported declarations without their comments, then the error codes and command options. */
function publicInterface(dist) {
  const parts = [];
  for (const [, list, from] of read(dist, 'types/index.d.ts').matchAll(
    /\{([^}]*)\} from '(.*)'/g,
  )) {
    const text =
      read(dist, 'types', from === './mode' ? 'mode/index.d.ts' : `${from}.d.ts`) +
      read(dist, 'types/mode/program.d.ts');
    const declarations = text.replace(/ *\/\*\*[\s\S]*?\*\/\n/g, '').split(/^(?=[a-z])/m);
    for (const name of list.replaceAll('type ', '').match(/\w+/g)) {
      const pattern = new RegExp(`^export (declare function|interface|type) ${name}\\b`);
      parts.push(declarations.find((one) => pattern.test(one)).trim());
    }
  }
  // So that moving a declaration to another file is no change.
  parts.sort();
  const all = (pattern, text) => [...new Set(text.match(pattern))].sort().join('\n');
  const help = (command) => run(dist, [process.execPath, 'cli.js', command, '--help']);
  parts.push(all(/\b(ERR_[A-Z_]+|ABORT_ERR|POSIX_PERMS_[A-Z_]+)\b/g, read(dist, 'index.js')));
  for (const command of ['chmod', 'audit', 'explain', 'copy-addon']) {
    parts.push(all(/(?<= )--?[a-zA-Z][\w-]*/g, help(command)).replace(/^/gm, `${command} `));
  }
  return `${parts.join('\n')}\n`;
}

test('the public interface matches its snapshot', (t) => {
  const actual = publicInterface(join(project(t), 'node_modules/posix-perms/dist'));
  const snapshot = new URL('interface.snapshot.txt', import.meta.url);
  if (process.env.POSIX_PERMS_UPDATE_SNAPSHOT) fs.writeFileSync(snapshot, actual);
  assert.equal(actual, fs.readFileSync(snapshot, 'utf8'));
});

test("the README's code samples run, and print what their comments say", (t) => {
  const folder = project(t);
  const samples = [...read(ROOT, 'README.md').matchAll(/^```js\n(.*?)^```/gms)].map(
    ([, code]) => code,
  );
  assert.ok(samples.length >= 4);
  // The first one runs again where its folder is already there, and open.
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
