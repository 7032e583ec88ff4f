import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { CLI, cli, copyPackage, inChild, NOBODY, NODE } from '../helpers/children.mjs';
import {
  directory,
  file,
  link,
  modeOf,
  NOT_UTF8,
  plant,
  scratch,
  snapshot,
  withUmask,
} from '../helpers/files.mjs';
import { GNU_9_11, needs } from '../helpers/needs.mjs';
import { storedAll, WINDOWS } from '../helpers/windows.mjs';

const ODD_NAMES = ['a b', "it's", "it's $x", 'a\nb', 'é', 'a:b', '\x1b[0m', '-w', '-'];

function fixture(folder) {
  file(directory(folder, 't/s'), 'g', 0o600);
  file(folder, 't/f', 0o666);
  file(directory(folder, 'o/od', 0o2755), 'y');
  file(folder, 'o/x', 0o640);
  for (const [name, target] of Object.entries({
    't/lx': '../o/x',
    't/ld': '../o/od',
    't/dang': 'no',
    't/self': 'self',
    lo: 'o',
    lf: 'o/x',
    dang: 'no',
  })) {
    link(folder, name, target);
  }
  for (const name of ODD_NAMES) file(folder, name, 0o666);
  return folder;
}

function comparable({ status, stdout, stderr }) {
  const lines = (text) =>
    text.replace(/[‘’]/g, "'").replace('posix-perms chmod', 'chmod').split('\n').sort();
  return { status, stdout: lines(stdout), stderr: lines(stderr) };
}

const COMMAND_LINES = `
  | 700 | -w | 700 t/f o | -v u+x t/f t/f | -c 666 t/f o/x | -v 755 o/od | -v 00755 o/od
  | -Rv 700 t | -RHv go= lo | -RLv 750 t | -RPv 700 t lo | -RLhv 700 t | -Rhv 700 lo | -RPv 700 lo/
  | -Rv --dereference 700 t | -RP --dereference 700 t | -R -L -P -c 700 t | -Rv 700 o// | -Rv g+w .
  | -v 700 lf | -hv 700 lo dang t/f | -hv 700 lo/ | -h --dereference -v 700 lf | -Lhv 700 lo
  | -v 700 dang nope t/self t/f/ t/f | -fv 700 dang nope | -f 700 nope | --quiet 700 nope | -c 700 nope
  | -Rv 700 dang | -Rhv 700 dang | -RLv 700 dang | -hv 700 t/self | -hLv 700 t/self | -hPv 700 t/self lo/
  | -w t/f | -v -w t/f | -f -w t/f | -w -x t/f o/x | t/f -v -x | -Rc -w o | -7 t/f | -+x t/f | -v -=r t/f
  | -v -- -w t/f | -v -- 600 -w | -v 600 - | 700 t -Rc | u+x -w t/f | -w,u+q t | -Rw t/f | 8 t | u+x, t
  | -v --reference=lf t/f | -v --ref t o/od | -Rc --refe=o/od t/s | --ref=nope t | --ref=t | --ref=t -w t
  | --rec --verb 700 o | --ch 700 t | --no-d -v 700 lf | --d -v 700 lf | --s 700 nope | --pres -R 700 o
  | --no-p -R 700 o | -vc 666 t/f | -cv 666 t/f
  | --re t | --v | --no 1 t | --foo | -z | --reference | --verbose=1`
  .split('|')
  .map((line) => line.trim().split(/\s+/).filter(Boolean));

test('modes, status and lines are those of GNU chmod 9.11', needs('linux', 'gnu911'), (t) => {
  const base = scratch(t);
  withUmask(t, 0o022);
  const env = { ...process.env, LC_ALL: 'C.UTF-8' };
  const odd = [
    ['-v', '600', '--', ...ODD_NAMES, '', 'no\tne'],
    ['-w', '--', ...ODD_NAMES],
  ];
  for (const [at, args] of [...COMMAND_LINES, ...odd].entries()) {
    const [ours, theirs] = ['ours', 'gnu'].map((name) => fixture(directory(base, `${name}${at}`)));
    const expected = spawnSync(GNU_9_11, args, {
      cwd: theirs,
      env,
      argv0: 'chmod',
      encoding: 'utf8',
    });
    const actual = cli(['chmod', ...args], { cwd: ours, env });
    assert.deepEqual(
      { args, ...comparable(actual), modes: snapshot(ours) },
      { args, ...comparable(expected), modes: snapshot(theirs) },
    );
  }
});

test(
  "another user's files give the lines of GNU chmod 9.11",
  needs('root', 'gnu911', 'unsanitized'),
  (t) => {
    const folder = scratch(t, 0o755);
    file(directory(folder, 'shut', 0o700), 'hidden');
    file(directory(folder, 'listable', 0o744), 'seen');
    file(folder, 'theirs');
    const programs = scratch(t, 0o755);
    const [gnu, ours] = [`${programs}/chmod`, `${copyPackage(programs)}/dist/cli.js`];
    fs.copyFileSync(GNU_9_11, gnu);
    const options = { cwd: folder, uid: NOBODY, gid: NOBODY, encoding: 'utf8' };
    for (const args of [
      ['-v', '644', 'theirs', 'shut/hidden'],
      ['-fv', '600', 'theirs'],
      ['-R', 'g+w', 'listable'],
      ['-R', 'g+w', 'shut'],
      ['-Rf', 'g+w', 'shut'],
    ]) {
      const expected = spawnSync(gnu, args, { ...options, argv0: 'chmod' });
      const actual = spawnSync(process.execPath, [ours, 'chmod', ...args], options);
      assert.deepEqual({ args, ...comparable(actual) }, { args, ...comparable(expected) });
    }
  },
);

test('the additions to chmod work', async (t) => {
  const cwd = scratch(t);
  plant(cwd, 1, 1);
  const run = (...args) => cli(['chmod', ...args], { cwd });
  assert.deepEqual(run('--dry-run', 'r--------', 'd0/f0'), {
    status: 0,
    stdout: WINDOWS
      ? "mode of 'd0/f0' would change from 0666 (rw-rw-rw-) to 0444 (r--r--r--)\n"
      : "mode of 'd0/f0' would change from 0644 (rw-r--r--) to 0400 (r--------)\n",
    stderr: '',
  });
  assert.deepEqual(snapshot(cwd), storedAll({ d0: '755', 'd0/f0': '644' }));
  run('-R', '--files', '0o440', '--directories=750', '--one-file-system', 'd0');
  assert.deepEqual(snapshot(cwd), storedAll({ d0: '750', 'd0/f0': '440' }));

  const ctime = () => fs.statSync(`${cwd}/d0`, { bigint: true }).ctimeNs;
  const before = ctime();
  run('--skip-unchanged', '750', 'd0');
  assert.equal(ctime(), before);
  run('750', 'd0');
  if (process.platform === 'linux') assert.notEqual(ctime(), before);

  assert.match(run('-rw-r--r--', 'd0').stderr, /'-rw-r--r--'.*ambiguous/s);
  assert.match(run('--files=600', '-w', 'd0').stderr, /--files.*'-w'/);
  assert.match(run('-R', '--dereference', '--one-file-system', '700', 'd0').stderr, / -L$/m);
  assert.match(run('--help').stdout, /^Usage: posix-perms chmod/);
  assert.match(run('--version').stdout, /^posix-perms \d+\.\d+\.\d+\n$/);
});

test(
  'an operand that is not UTF-8 reaches its file or is refused, never another',
  needs('linux'),
  (t) => {
    const cwd = scratch(t);
    const [meant, lookalike] = [file(cwd, NOT_UTF8), file(cwd, 'b\ufffd\ufffd')];
    const run = (mode, ...flags) =>
      spawnSync(
        'sh',
        ['-c', `"$@" chmod -v ${mode} "$(printf 'b\\377\\376')"`, 'sh', ...NODE, ...flags, CLI],
        { cwd, encoding: 'utf8' },
      );
    assert.match(run(600).stdout, /^mode of 'b'\$'\\377\\376' changed/);
    const hidden = run(400, '--title=overwritten');
    assert.deepEqual([hidden.status, modeOf(meant), modeOf(lookalike)], [1, 0o600, 0o644]);
    assert.match(hidden.stderr, /'b\ufffd\ufffd'.*UTF-8/);
  },
);

function verboseWalk(t) {
  const root = scratch(t);
  const total = plant(root, 40, 200);
  const [node, ...args] = [...NODE, CLI, 'chmod', '-Rv', '700', root];
  const child = spawn(node, args);
  const stderr = child.stderr.toArray().then((chunks) => chunks.join(''));
  return { root, total, child, stderr };
}

test('Ctrl-C stops the command, which says how far it got', needs('posix'), async (t) => {
  const { root, total, child, stderr } = verboseWalk(t);
  await once(child.stdout, 'readable'); // We read no further, so the full pipe holds the walk.
  child.kill('SIGINT');
  assert.deepEqual(await once(child, 'exit'), [null, 'SIGINT']);
  const [, visited, changed] = /^chmod: interrupted after (\d+) entries, (\d+) changed\n$/.exec(
    await stderr,
  );
  assert.ok(visited < total);
  assert.equal(
    Object.values(snapshot(root)).filter((mode) => mode === '700').length,
    Number(changed),
  );
});

/**
 * Starts the command with `body(tell)` run first in its process, and resolves when the body has
 * called `tell`.
 */
async function whenTold(t, body, args, { cwd, stderr = 'ignore' }) {
  const preload = file(
    scratch(t),
    'preload.cjs',
    0o644,
    `(${body})(() => require('node:fs').writeSync(3, '.'));`,
  );
  const [node, ...words] = [...NODE, '--require', preload, CLI, 'chmod', ...args];
  const stdio = ['ignore', 'ignore', stderr, 'pipe'];
  const child = spawn(node, words, { cwd, stdio, timeout: 60_000, killSignal: 'SIGKILL' });
  const exit = once(child, 'exit');
  const told = await Promise.race([once(child.stdio[3], 'data').then(() => true), exit]);
  assert.equal(told, true, 'The command ended too early');
  return { child, exit };
}

test('Ctrl-C ends the command in the middle of expanding a glob', needs('posix'), async (t) => {
  const cwd = scratch(t);
  const path = file(cwd, 'a.js');
  const blockListing = (tell) => {
    require('node:fs').readdirSync = () => {
      tell();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    };
  };
  const { child, exit } = await whenTold(t, blockListing, ['--glob', '700', '**/*.js'], { cwd });
  child.kill('SIGINT');
  assert.deepEqual([await exit, modeOf(path)], [[null, 'SIGINT'], 0o644]);
});

test('a closed pipe ends the command quietly', needs('posix'), async (t) => {
  const { child, stderr } = verboseWalk(t);
  await once(child.stdout, 'readable');
  child.stdout.destroy();
  assert.deepEqual([await once(child, 'exit'), await stderr], [[141, null], '']);
});

test('output that cannot be written is an error', needs('linux'), (t) => {
  const full = fs.openSync('/dev/full', 'w');
  const { status, stderr } = cli(['chmod', '-v', '700', scratch(t)], {
    stdio: ['ignore', full, 'pipe'],
  });
  fs.closeSync(full);
  assert.deepEqual([status, stderr], [1, 'chmod: write error: No space left on device\n']);
});

test(
  'a long walk shows a progress line on a terminal, and clears it',
  needs('linux', 'script', 'strace', 'unsanitized'),
  (t) => {
    const root = scratch(t);
    plant(root, 10, 40);
    const slowly = 'strace -f -o /dev/null -e trace=openat -e inject=openat:delay_enter=8000';
    const command = `${slowly} '${process.execPath}' '${CLI}' chmod -R 700 '${root}'`;
    const env = { ...process.env, TERM: 'xterm', POSIX_PERMS_OPTIONAL_SYSCALLS: '0' };
    const screen = execFileSync('script', ['-qec', command, '/dev/null'], {
      env,
      encoding: 'utf8',
    });
    assert.ok(screen.endsWith('411 entries, 410 changed\r\x1b[K'), JSON.stringify(screen));
  },
);

test('Ctrl-C does not wait for a reader of stderr that has stalled', needs('posix'), async (t) => {
  const cwd = scratch(t);
  const missing = Array.from({ length: 2000 }, (_, at) => `${at}`.padEnd(250, 'x'));
  const pipe = join(cwd, 'pipe');
  execFileSync('mkfifo', [pipe]);
  const stderr = fs.openSync(pipe, 'r+'); // Nothing reads it, so the complaints fill it for good.
  t.after(() => fs.closeSync(stderr));
  const tellWhenFull = (tell) => {
    const write = process.stderr.write.bind(process.stderr);
    process.stderr.write = (...args) => {
      const result = write(...args);
      if (process.stderr.writableLength > 0) tell();
      return result;
    };
  };
  const args = ['700', ...missing, file(cwd, 'last')];
  const { child, exit } = await whenTold(t, tellWhenFull, args, { cwd, stderr });
  child.kill('SIGINT');
  assert.deepEqual([await exit, modeOf(`${cwd}/last`)], [[null, 'SIGINT'], 0o644]);
});

test(
  'many operands take effect in order, with the lines of GNU chmod 9.11',
  needs('linux', 'gnu911'),
  (t) => {
    const base = scratch(t);
    withUmask(t, 0o027);
    const env = { ...process.env, LC_ALL: 'C.UTF-8' };
    const plain = [
      't/f',
      'lf',
      'o/x',
      'nope',
      't/f',
      'dang',
      't/self',
      't/f/',
      't/s/g',
      '',
      ...ODD_NAMES,
    ];
    const folders = ['t/s//', 'o/od/', 't/s', 'o/od/y'];
    // Each application of the first mode gives another result, so that order and count both show.
    const lines = [
      '-v u=g,g=o,o=u,u+rX',
      '-c +x',
      '-c -w',
      '-Rv g=u,o=',
      '-hv 700',
      '-f 750',
      '-RPv 700',
      '-hv u=g,g=o,o=u,u+rX',
      '-RHhv g=u,o=',
      '-v --reference=o/x',
    ];
    for (const [at, line] of lines.entries()) {
      const args = [...line.split(' '), '--', ...plain, ...folders, ...plain];
      const [ours, theirs] = ['ours', 'gnu'].map((name) =>
        fixture(directory(base, `${name}${at}`)),
      );
      if (line.includes('reference')) args.splice(args.indexOf('t/s//'), 3);
      const { status, stdout, stderr } = spawnSync(GNU_9_11, args, {
        cwd: theirs,
        env,
        argv0: 'chmod',
        encoding: 'utf8',
      });
      assert.deepEqual(
        { line, ...cli(['chmod', ...args], { cwd: ours, env }), modes: snapshot(ours) },
        { line, status, stdout, stderr, modes: snapshot(theirs) },
      );
    }
  },
);

test(
  'many files share one walk, and under -h none is changed by a call that follows',
  needs('bare', 'strace', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    plant(folder, 1, 40);
    const [cwd, log] = [join(folder, 'd0'), join(folder, 'log')];
    for (const [flag, following] of [
      ['-f', 40],
      ['-R', 40],
      ['-R --dereference', 40],
      ['-h', 0],
      ['-RP', 0],
    ]) {
      const command = [...NODE, CLI, 'chmod', ...flag.split(' '), '600', ...fs.readdirSync(cwd)];
      const { status } = spawnSync('strace', ['-fo', log, ...command], { cwd });
      const count = (call) => fs.readFileSync(log, 'utf8').match(call)?.length ?? 0;
      // Each walk opens the working directory.
      const counts = [count(/O_PATH/g), count(/ fchmodat\(AT_FDCWD, "[^"]*f\d+"/g)];
      assert.deepEqual([status, ...counts], [0, 1, following], flag);
    }
  },
);

test('each of many operands is verified', needs('mounts', 'fuse', 'bindfs'), (t) => {
  const folder = scratch(t);
  plant(folder, 1, 20);
  const body = ({ fs, require }, folder, node, cli) => {
    const args = [cli, 'chmod', '600', ...fs.readdirSync(`${folder}/d0`)];
    const [program, ...rest] = [...node.split('\n'), ...args];
    const { status, stderr } = require('node:child_process').spawnSync(program, rest, {
      cwd: `${folder}/d0`,
    });
    return [status, String(stderr).match(/^chmod: changing permissions of .* ignored/gm).length];
  };
  const mount = 'bindfs --chmod-ignore "$1" "$1"';
  assert.deepEqual(inChild(body, [folder, NODE.join('\n'), CLI], { mount }), [1, 20]);
});

test(
  'nested and repeated directories take effect in order, as with GNU chmod',
  needs('linux', 'gnu'),
  (t) => {
    const base = scratch(t);
    // Each application of this mode gives another result, so that order and count both show.
    const mode = 'g=o,o=u,o-w,g+w,u+rwX';
    const small = Array.from({ length: 20 }, (_, at) => `small/d${at}`);
    const operands = ['large/d1', 'large', 'none', ...small, 'small', 'large/d1/f0', 'large/d1'];
    const [ours, theirs] = [[...NODE, CLI, 'chmod'], ['chmod']].map(([program, ...words], at) => {
      const cwd = directory(base, `${at}`);
      plant(directory(cwd, 'large'), 6, 60); // Large enough for helper threads.
      plant(directory(cwd, 'small'), 20, 2);
      const options = { cwd, encoding: 'utf8', env: { ...process.env, LC_ALL: 'C' } };
      const args = [...words, '-Rv', mode, ...operands];
      const { status, stdout, stderr } = spawnSync(program, args, options);
      // The lines of one operand may come in any order, but the lines about one file may not.
      const lines = {};
      for (const line of stdout.trim().split('\n')) {
        const name = line.split("'")[1];
        lines[name] = [...(lines[name] ?? []), line];
      }
      return { status, stderr, lines, modes: snapshot(cwd) };
    });
    assert.deepEqual(ours, theirs);
    assert.equal(ours.lines['large/d1/f0'].length, 4);
  },
);

test('many directories share one walk', needs('linux', 'strace', 'unsanitized'), (t) => {
  const folder = scratch(t);
  const [cwd, log] = [directory(folder, 'cwd'), join(folder, 'log')];
  plant(cwd, 200, 1);
  const command = [...NODE, CLI, 'chmod', '-R', '700', ...fs.readdirSync(cwd)];
  assert.equal(spawnSync('strace', ['-fo', log, ...command], { cwd }).status, 0);
  assert.deepEqual(new Set(Object.values(snapshot(cwd))), new Set(['700']));
  // Each walk opens the working directory.
  assert.equal(fs.readFileSync(log, 'utf8').match(/"\.", [A-Z_|]*O_PATH/g).length, 1);
});
