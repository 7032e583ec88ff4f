// Runs the code in docs/recipes.md.

import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { openExactSync } from 'posix-perms';
import { copyPackage, NOBODY } from '../helpers/children.mjs';
import {
  directory,
  extendedAcl,
  file,
  link,
  modeOf,
  read,
  scratch,
  setfacl,
  snapshot,
  withUmask,
} from '../helpers/files.mjs';
import { NEW_NODE, needs } from '../helpers/needs.mjs';

const BASICS = ['source', 'posix', 'unmodelled'];

function recipe(heading) {
  const page = read(new URL('../../docs/recipes.md', import.meta.url));
  return /```\w+\n(.*?)```/s.exec(page.split(`## ${heading}\n`)[1])[1];
}

/** A project with the package installed, under a umask that hides nothing. */
function project(t) {
  const folder = scratch(t, 0o755);
  const cli = join(copyPackage(folder), 'dist/cli.js');
  const cwd = directory(folder, 'app');
  withUmask(t, 0);
  const run = (heading, { after = '', node = process.execPath, wrapper = [], env } = {}) => {
    const script = file(folder, 'recipe.mjs', 0o644, recipe(heading) + after);
    const [command, ...args] = [...wrapper, node, '--no-warnings', script];
    const options = { cwd, env: { ...process.env, ...env }, encoding: 'utf8', timeout: 60_000 };
    return spawnSync(command, args, options);
  };
  const output = (...args) => {
    const { status, stdout, stderr } = run(...args);
    assert.equal(status, 0, stderr);
    return stdout;
  };
  return { cwd, cli, run, output };
}

test('recipe: a private log', needs(...BASICS), (t) => {
  const { cwd, output } = project(t);
  const log = file(directory(cwd, 'logs'), 'app.log', 0o644, 'old\n');
  output('A private log');
  assert.deepEqual(
    [snapshot(cwd), read(log)],
    [{ logs: '700', 'logs/app.log': '600' }, 'old\nstarted\n'],
  );
});

test('recipe: a private SQLite database', needs(...BASICS, 'sqlite'), (t) => {
  const { cwd, run } = project(t);
  // Killed, because a clean exit removes the other two files.
  run('A private SQLite database', {
    node: NEW_NODE,
    after: "process.kill(process.pid, 'SIGKILL');",
  });
  assert.deepEqual(snapshot(join(cwd, 'data')), {
    'app.db': '600',
    'app.db-shm': '600',
    'app.db-wal': '600',
  });
});

test('recipe: a download that appears atomically', needs(...BASICS), (t) => {
  const { cwd, output } = project(t);
  output('A large download that appears atomically', { env: { TOOL_URL: 'data:,content' } });
  assert.deepEqual([snapshot(cwd), read(join(cwd, 'tool'))], [{ tool: '755' }, 'content']);
});

test('recipe: a socket that only its owner can reach', needs(...BASICS, 'root'), (t) => {
  const { cwd, output } = project(t);
  const after = `const { connect } = await import('node:net');
    const call = () => connect('run/app.sock').toArray().then(String, ({ code }) => code);
    const owner = await call();
    process.seteuid(${NOBODY});
    console.log(owner, await call());
    process.exit();`;
  assert.equal(output('A socket that only its owner can reach', { after }), 'hello EACCES\n');
  assert.deepEqual(snapshot(cwd), { run: '700', 'run/app.sock': '600' });
});

test('recipe: storing and loading a secret', needs(...BASICS), (t) => {
  const { cwd, run, output } = project(t);
  const heading = 'Storing and loading a secret';
  const after = "console.log(await load()); await store('secret');";
  assert.deepEqual(
    [output(heading, { after }), output(heading, { after })],
    ['undefined\n', 'secret\n'],
  );
  assert.deepEqual(snapshot(cwd), { secrets: '700', 'secrets/token': '600' });
  fs.chmodSync(cwd, 0o777);
  const { stdout, stderr } = run(heading, { after });
  assert.deepEqual([stdout, stderr.includes('ERR_NOT_PRIVATE')], ['', true]);
});

test('migration: openExact empties a live log without losing later lines', (t) => {
  const path = file(scratch(t), 'log', 0o644, 'old\n');
  const live = fs.openSync(path, 'a');
  fs.closeSync(openExactSync(path, 'w'));
  fs.writeSync(live, 'later\n');
  fs.closeSync(live);
  assert.equal(read(path), 'later\n');
});

test("recipe: editing a user's config under sudo", needs(...BASICS, 'root', 'setfacl'), (t) => {
  const { cwd, output } = project(t);
  const path = file(cwd, 'config.json', 0o600, '{"a":1}');
  fs.chownSync(path, NOBODY, NOBODY);
  setfacl('-m', 'u:4321:rw', path);
  const acl = extendedAcl(path);
  output("Editing a user's config under sudo");
  assert.deepEqual(
    [read(path), fs.statSync(path).uid, extendedAcl(path)],
    ['{"a":1,"port":8080}', NOBODY, acl],
  );
});

test('recipe: a build step, with a check for CI', needs(...BASICS), (t) => {
  const { cwd, cli } = project(t);
  const paths = ['.git', 'node_modules', 'dist/bin'].map((name) =>
    file(directory(cwd, name), 'cli.js', 0o666),
  );
  const secret = file(cwd, '.env.local', 0o600);
  const [repair, check, executable] = recipe('A build step, with a check for CI')
    .trim()
    .split('\n');
  const status = (line) =>
    spawnSync('sh', ['-c', line.replace('posix-perms', '"$0" "$1"'), process.execPath, cli], {
      cwd,
    }).status;
  assert.deepEqual([check, repair, check, executable].map(status), [1, 0, 0, 0]);
  assert.deepEqual([...paths, secret].map(modeOf), [0o666, 0o666, 0o755, 0o600]);
});

test('recipe: undoing a tree change', needs(...BASICS), (t) => {
  const { cwd, output } = project(t);
  const site = directory(cwd, 'site', 0o775);
  file(directory(site, 'a', 0o751), 'f', 0o4755);
  file(site, 'odd', 0o620);
  link(site, 'l', '../outside');
  file(cwd, 'outside');
  const before = snapshot(cwd);
  const after = 'console.log(changes.length); await undo();';
  assert.deepEqual([output('Undoing a tree change', { after }), snapshot(cwd)], ['4\n', before]);
});

test(
  "recipe: saving a colleague's file, or a mount point",
  needs(...BASICS, 'root', 'mounts'),
  (t) => {
    const { cwd, output } = project(t);
    fs.chmodSync(cwd, 0o777);
    const paths = ['own', 'colleague', 'mounted', 'source'].map((name) =>
      file(cwd, name, 0o664, 'old'),
    );
    for (const path of paths) fs.chownSync(path, path === paths[1] ? 4002 : NOBODY, NOBODY);
    const identities = () =>
      paths.map((path) => fs.statSync(path)).map(({ uid, mode }) => [uid, mode]);
    const [before, inode] = [identities(), fs.statSync(paths[0]).ino];
    const after = `await save('own', 'as root');
    process.setegid(${NOBODY});
    process.seteuid(${NOBODY});
    for (const name of ['colleague', 'mounted']) await save(name, 'new');`;
    const wrapper = [
      'unshare',
      '--mount',
      'sh',
      '-c',
      'mount --bind source mounted && exec "$@"',
      'sh',
    ];
    output("Saving a file that may be a colleague's or a mount point", { after, wrapper });
    assert.deepEqual([paths.map(read), identities()], [['as root', 'new', 'old', 'new'], before]);
    assert.notEqual(fs.statSync(paths[0]).ino, inode);
  },
);
