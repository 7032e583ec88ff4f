// Small apps for the tools to build, and the checks that what they built stands alone.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { after } from 'node:test';
import { ROOT } from '../../scripts/tools.mjs';
import { directory, file, scratch } from '../helpers/files.mjs';
import { emptyProject, project, run, TARBALL } from './project.mjs';
import { pnpm } from './toolsets.mjs';

/** An expression that needs the addon on the main thread and on the pool. */
export const PROOF = `Promise.resolve(perms.setUmask('027'))
  .then(() => perms.canRead(process.execPath))
  .then((readable) => readable && 'umask ' + perms.getUmask().toString(8))`;
export const PROVED = 'umask 27\n';

export function write(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    directory(folder, dirname(name));
    file(folder, name, 0o644, typeof content === 'string' ? content : JSON.stringify(content));
  }
}

export const readJson = (...path) => JSON.parse(fs.readFileSync(join(...path), 'utf8'));

/** A library that depends on us under an alias, installed by pnpm, which hides us from the app. */
function nestedProject(t) {
  const library = emptyProject(t);
  write(library, {
    'package.json': {
      name: 'a-library',
      version: '1.0.0',
      exports: {
        '.': { import: './index.mjs', require: './index.cjs' },
        './plugin': { import: './plugin.mjs', require: './plugin.cjs' },
      },
      dependencies: { renamed: `file:${TARBALL}` },
    },
    'index.mjs': "export { canRead, getUmask, setUmask } from 'renamed';",
    'index.cjs': "module.exports = require('renamed');",
    'plugin.mjs': snippet('library-plugin').replace('posix-perms', 'renamed'),
    'plugin.cjs': "module.exports = require('renamed/plugin');",
  });
  run(library, ['npm', 'pack']);
  const folder = emptyProject(t);
  write(folder, {
    // Forge accepts pnpm only with some such setting, and this one is the default.
    'pnpm-workspace.yaml': `hoistPattern: ['*']
storeDir: ${join(library, 'store')}
updateNotifier: false
# pnpm refuses a dependency of a dependency that does not come from a registry.
blockExoticSubdeps: false
`,
  });
  run(folder, [pnpm(), 'add', join(library, 'a-library-1.0.0.tgz')]);
  fs.symlinkSync(pnpm(), join(directory(folder, 'node_modules/.bin'), 'pnpm'));
  return folder;
}

const cleanups = [];
after(() => Promise.all(cleanups.map((cleanup) => cleanup())));

/** Stands in for a test's context, for a scratch directory that all the tests of a file share. */
export const WHOLE_FILE = { after: (cleanup) => cleanups.push(cleanup) };

function layout(title, name, install, copyAddon) {
  let installed;
  return {
    title,
    name,
    /** The documented command that puts the binary in `folder`. */
    copyAddon,
    /** A project of the test's own. Its app.mjs imports the package, and its app.cjs requires it. */
    create(t) {
      installed ??= install(WHOLE_FILE);
      const folder = join(scratch(t, 0o755), 'project');
      run(ROOT, ['cp', '-a', installed, folder]);
      const body = `${PROOF}.then(console.log);`;
      write(folder, {
        'app.mjs': `import * as perms from '${name}';\n${body}`,
        'app.cjs': `const perms = require('${name}');\n${body}`,
      });
      return folder;
    },
  };
}

/** A code block of a page in docs/, by the word after its language. */
export function snippet(name, pageName = 'electron') {
  const page = fs.readFileSync(join(ROOT, `docs/${pageName}.md`), 'utf8');
  const [, code] = new RegExp(`^\`\`\`\\w+ ${name}\n(.*?)^\`\`\``, 'ms').exec(page);
  return code;
}

export const DIRECT = layout('installed by npm', 'posix-perms', project, snippet('copy-addon'));
export const NESTED = layout(
  "as a library's aliased dependency under pnpm",
  'a-library',
  nestedProject,
  snippet('copy-addon-pnpm'),
);
export const LAYOUTS = [DIRECT, NESTED];

/** Checks that `folder` has the package's notices, under the name that they have beside a copy. */
export function assertHasNotices(folder, name = 'posix-perms.THIRD-PARTY-NOTICES.md') {
  run(folder, ['cmp', name, join(ROOT, 'THIRD-PARTY-NOTICES.md')]);
}

export function binariesBelow(folder) {
  const found = run(folder, ['find', '.', '-type', 'f', '-name', '*.node']);
  return found.split('\n').filter(Boolean).sort();
}

/** With the project in place, and as the working directory, an app with no binary must still fail. */
export function assertNeedsItsBinary(t, folder, artifact, command) {
  const stripped = join(scratch(t), 'app');
  run(folder, ['cp', '-a', artifact, stripped]);
  for (const path of binariesBelow(stripped)) fs.rmSync(join(stripped, path));
  const [program, ...args] = command(stripped);
  const { status, stderr } = spawnSync(program, args, { cwd: folder, encoding: 'utf8' });
  assert.equal(status, 1);
  const [message] = /^\S*[Ee]rror: posix-perms could not load.*/m.exec(stderr) ?? [stderr];
  assert.match(message, /bundled without/);
  assert.doesNotMatch(message, /compiler/);
}

/** No script may hold the start of an ELF or Mach-O file in base64. */
export function assertNothingInlined(folder) {
  const pattern = '(f0VMRg|yv66vg)[A-Za-z0-9+/]{40}';
  const args = ['-rlE', '--include=*js', pattern, '.'];
  const { status, stdout } = spawnSync('grep', args, { cwd: folder, encoding: 'utf8' });
  assert.deepEqual([status, stdout], [1, '']);
}

/** Moves the artifact away, and deletes its project. */
export function ship(t, folder, artifact) {
  const shipped = join(scratch(t), 'shipped');
  fs.renameSync(join(folder, artifact), shipped);
  for (const name of fs.readdirSync(folder)) fs.rmSync(join(folder, name), { recursive: true });
  return shipped;
}

export function assertWorks(t, command, env) {
  assert.equal(run(scratch(t), command, env), PROVED);
}
