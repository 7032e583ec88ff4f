// What a build script needs of the chmod command: --exclude, --check and --glob.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { cli, copyPackage, giveAway, NOBODY } from '../helpers/children.mjs';
import { directory, file, link, NOT_UTF8, scratch, snapshot } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { slashed, WINDOWS } from '../helpers/windows.mjs';

const FILES = [
  '.git/config',
  'dist/.hidden.js',
  'dist/a.js',
  'dist/key.pem',
  'dist/sub/b.js',
  'node_modules/c.js',
];

function build(t) {
  const cwd = scratch(t);
  for (const name of FILES) file(directory(cwd, join(name, '..')), name.split('/').at(-1));
  const run = (...args) => cli(['chmod', ...args], { cwd });
  const shut = () => FILES.filter((name) => snapshot(cwd)[name] === '444');
  return { cwd, run, shut };
}

test('--exclude spares names and all below them', (t) => {
  const { run, shut } = build(t);
  const { stdout } = run(
    '-Rv',
    '--exclude=.git',
    '--exclude',
    'node_*',
    '--exclude=*.pe?',
    '--files=444',
    '.',
  );
  assert.deepEqual(shut(), ['dist/.hidden.js', 'dist/a.js', 'dist/sub/b.js']);
  assert.match(slashed(stdout), /^excluded entry '.\/.git' has not been changed$/m);
  const { status, stderr } = run('-R', '--exclude=dist/sub', '000', '.');
  assert.deepEqual([status, shut().length], [1, 3]);
  assert.match(stderr, /--exclude 'dist\/sub'/);
});

test('--check changes nothing, prints what is wrong, and exits 1 for it', (t) => {
  const { run, shut } = build(t);
  assert.deepEqual(run('--check', '-R', '--files=a-w', 'dist/sub'), {
    status: 1,
    stdout: WINDOWS
      ? "mode of 'dist/sub\\b.js' is 0666 (rw-rw-rw-), not 0444 (r--r--r--)\n"
      : "mode of 'dist/sub/b.js' is 0644 (rw-r--r--), not 0444 (r--r--r--)\n",
    stderr: '',
  });
  assert.deepEqual(shut(), []);
  assert.deepEqual(run('--check', '-R', 'u=rwX,go=rX', 'dist'), {
    status: 0,
    stdout: '',
    stderr: '',
  });
  assert.equal(run('--check', '644', 'none').status, 1);
});

test('--glob expands patterns, and no match is an error', (t) => {
  for (const [args, status, expected] of [
    WINDOWS ? [['dist/*.js'], 0, ['dist/a.js']] : [['dist/*.js'], 1, []],
    [['--glob', '--no-glob', 'dist/*.js'], 1, []],
    [['--glob', 'dist/*.js'], 0, ['dist/a.js']],
    [['--glob', '**/*.js'], 0, ['dist/a.js', 'dist/sub/b.js', 'node_modules/c.js']],
    [['--glob', '--exclude=node_modules', '--exclude=a.?s', '**/*.js'], 0, ['dist/sub/b.js']],
    [['--glob', 'dist/sub/../*.js'], 1, []],
    [['--glob', '--exclude=pp-*', '*/c.js'], 0, ['node_modules/c.js']],
    [['--glob', '*.none', 'dist/{a.js,key.pem}'], 1, ['dist/a.js', 'dist/key.pem']],
  ]) {
    const { run, shut } = build(t);
    assert.deepEqual([run('444', ...args).status, shut()], [status, expected], args.join(' '));
  }
  assert.match(
    build(t).run('--glob', '444', 'no\n*').stderr,
    /^chmod: cannot access 'no'\$'\\n''\*': .*\n$/,
  );
});

test('** follows no link, and passes none on as an operand', needs('posix'), (t) => {
  const { cwd, run, shut } = build(t);
  link(cwd, 'dist/out', '../node_modules');
  link(cwd, 'dist/sub/linked.js', '../../.git/config');
  assert.equal(run('--glob', '444', 'dist/**/*.js').status, 0);
  assert.equal(
    run('--glob', '-R', '--files=444', 'dist/sub/**', 'dist/**/o*', 'dist/a.js').status,
    1,
  );
  assert.deepEqual(shut(), ['dist/a.js', 'dist/sub/b.js']);
});

test('--glob reports a name that it cannot spell', needs('linux'), (t) => {
  const { cwd, run } = build(t);
  fs.mkdirSync(Buffer.concat([Buffer.from(`${cwd}/dist/`), NOT_UTF8]));
  for (const pattern of ['dist/**/*.js', 'dist/b*']) {
    const { status, stderr } = run('--glob', 'u+r', pattern);
    assert.deepEqual([status, /not UTF-8/.test(stderr)], [1, true], pattern);
  }
});

test('--glob reports a directory that it cannot read', needs('root', 'unsanitized'), (t) => {
  const { cwd, shut } = build(t);
  giveAway(cwd);
  fs.chmodSync(join(cwd, 'dist/sub'), 0);
  const args = [
    `${copyPackage(scratch(t, 0o755))}/dist/cli.js`,
    'chmod',
    '--glob',
    '444',
    'dist/**/*.js',
    'dist/*/b.js',
  ];
  const { status, stderr } = spawnSync(process.execPath, args, {
    cwd,
    uid: NOBODY,
    gid: NOBODY,
    encoding: 'utf8',
  });
  assert.deepEqual(
    [status, stderr.match(/'.*'(: Permission denied)?/g), shut()],
    [
      1,
      [
        `'${cwd}/dist/sub': Permission denied`,
        `'${cwd}/dist/sub/b.js': Permission denied`,
        "'dist/*/b.js'",
      ],
      ['dist/a.js'],
    ],
  );
});

test('many operands give what each would alone', (t) => {
  const operands = [...FILES, 'dist', 'dist/sub', 'none', '.git'];
  for (const flags of [['--check', 'go-w,+x'], ['--files=444'], ['--directories=u+r,go=']]) {
    const [few, many] = [build(t), build(t)];
    const runs = [0, 1].map(() => few.run('-v', ...flags, ...operands));
    const joined = (stream) => runs.map((one) => one[stream]).join('');
    assert.deepEqual(
      [many.run('-v', ...flags, ...operands, ...operands), snapshot(many.cwd)],
      [{ status: 1, stdout: joined('stdout'), stderr: joined('stderr') }, snapshot(few.cwd)],
    );
  }
});
