// One npm script line means the same in sh and in cmd. Each system runs it through its own.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { CLI, NODE } from '../helpers/children.mjs';
import { directory, file, scratch, snapshot } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { source } from '../helpers/source.mjs';

/** A project, with a home folder inside it, and a way to run a line there as npm does. */
function project(t) {
  const cwd = scratch(t);
  const home = directory(cwd, 'home');
  for (const folder of ['dist', 'my bin', 'home/.config']) directory(cwd, folder);
  const names = ['dist/a.js', 'dist/b.js', 'dist/c.map', 'my bin/a  tool', "Bob's", "Eve's"];
  for (const name of [...names, 'home/.config/my key']) file(cwd, name);
  const run = (line) => {
    const script = `${[...NODE, CLI].map((word) => `"${word}"`).join(' ')} ${line}`;
    const env = { ...process.env, HOME: home, USERPROFILE: home, npm_lifecycle_script: script };
    const { status, stdout, stderr } = spawnSync(script, {
      shell: true,
      cwd,
      env,
      encoding: 'utf8',
    });
    return { status, said: (stdout + stderr).replaceAll('\\', '/') };
  };
  const readOnly = () =>
    Object.entries(snapshot(cwd))
      .flatMap(([name, mode]) => (mode === '444' ? name : []))
      .sort();
  return { home, run, readOnly };
}

test('a chmod line with globs, single quotes or ~ works in this shell', (t) => {
  for (const [line, changed] of [
    ['chmod a-w dist/*.js', ['dist/a.js', 'dist/b.js']],
    ["chmod 'a-w' 'dist/c.map' 'my bin/a  tool'", ['dist/c.map', 'my bin/a  tool']],
    ["chmod a=r,u-x ~/.config/'my key'", ['home/.config/my key']],
    [`chmod a-w "Bob's" 'Eve'\\''s'`, ["Bob's", "Eve's"]],
    ["chmod -R --exclude='*.js' --files='a-w' dist", ['dist/c.map']],
    ["chmod --glob a-w '**/*.map'", ['dist/c.map']],
  ]) {
    const { run, readOnly } = project(t);
    assert.deepEqual([run(line), readOnly()], [{ status: 0, said: '' }, changed], line);
  }
});

test('an audit or explain line with globs, single quotes or ~ works in this shell', (t) => {
  const { home, run } = project(t);
  const verdicts = ({ status, said }) => [status, ...said.match(/^\S.*/gm)];
  const key = join(home, '.config', 'my key').replaceAll('\\', '/');
  for (const [line, ...expected] of [
    ["explain 'read' ~/.config/'my key'", 0, `you may read '${key}'`],
    ['explain read dist/*.map', 0, "you may read 'dist/c.map'"],
    ["explain read '~/.config'", 1, "you may not read '~/.config'"],
    ['explain read dist/*.ts', 1, "you may not read 'dist/*.ts'"],
  ]) {
    assert.deepEqual(verdicts(run(line)), expected, line);
  }
  const audited = run("audit dist/*.js 'my bin'").said.match(/^'.*'(?= is (not )?private$)/gm);
  assert.deepEqual(audited, ["'dist/a.js'", "'dist/b.js'", "'my bin'"]);
});

test(
  'the words that cmd passes are read as sh reads the line',
  needs('source', 'posix'),
  async () => {
    const { asShWouldPass } = await source('cli/cmd');
    const env = { ...process.env, HOME: '/h' };
    for (const script of [
      "'u+x' 'bin/tool' plain",
      "'a b' 'c   d' 'e f g'/h i/'j k'",
      "' a' 'b ' ' ' ''",
      "--exclude='*.map' --files='a b'",
      "~ ~/a ~/'b c' '~/d' e~ ~-no-such-user",
      "'it'\\''s' 'it'\\''s here' 'a'/'b c'",
    ]) {
      const bySh = execFileSync('sh', ['-c', `printf '%s\\n' ${script}`], {
        env,
        encoding: 'utf8',
      });
      const words = asShWouldPass(script.split(/ +/), { exists: () => false, script, home: '/h' });
      assert.deepEqual(words, bySh.split('\n').slice(0, -1), script);
    }
    for (const words of [["Bob's", "Eve's"], ["'tis", 'open'], ["'here'"]]) {
      assert.deepEqual(asShWouldPass(words, { exists: (name) => name === "'here'" }), words);
    }
  },
);
