import assert from 'node:assert/strict';
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { stage } from '../../scripts/stage.mjs';
import { ROOT } from '../../scripts/tools.mjs';
import { file, read, scratch } from '../helpers/files.mjs';
import { readJson } from './apps.mjs';
import { project, run, TARBALL } from './project.mjs';

test('the release prints a line that sha256sum accepts', (t) => {
  // Other tests are reading the checkout's dist/ and tarball, so this release is made in a copy.
  const cwd = scratch(t);
  stage(cwd, [
    ...readJson(ROOT, 'package.json').files.filter((name) => !name.startsWith('build/')),
    'README.md',
    'binding.gyp',
    'scripts',
    'src',
    'tsconfig.json',
  ]);
  fs.symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
  const output = run(cwd, [process.execPath, 'scripts/release.mjs', '--keep-prebuilds']);
  file(cwd, 'sums', 0o644, output.trim().split('\n').at(-1));
  assert.equal(
    run(cwd, ['sha256sum', '--check', '--strict', 'sums']),
    `${basename(TARBALL)}: OK\n`,
  );
});

test("the tarball's pages link only to files that it has", (t) => {
  const root = join(project(t), 'node_modules/posix-perms');
  const pages = fs.readdirSync(root, { recursive: true }).filter((name) => name.endsWith('.md'));
  const links = pages.flatMap((page) =>
    [...read(join(root, page)).matchAll(/\]\(([^#:)]+)[#)]/g)].map(([, to]) =>
      join(page, '..', to),
    ),
  );
  assert.ok(links.includes('THIRD-PARTY-NOTICES.md'));
  assert.deepEqual(
    links.filter((path) => !fs.existsSync(join(root, path))),
    [],
  );
});
